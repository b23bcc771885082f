//! The kinds of finding.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Lint {
    /// Plain data, a pointer's target or a deallocation that a cycle leaves unordered.
    UnsynchronizedData,
    /// Plain accesses that race whatever the orderings are.
    DataRace,
    StoreBuffering,
    MessagePassing,
    /// Any other unbroken critical cycle.
    CriticalCycle,
    FragileDependency,
    NeedlessOrdering,
}
