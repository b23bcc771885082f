// The process and its surroundings: no arguments, no variables, and a clock that decides nothing.

pub mod process {
    use crate::intrinsics::*;

    #[derive(Clone, Copy, PartialEq)]
    pub struct ExitCode(u8);
    impl ExitCode {
        pub const SUCCESS: ExitCode = ExitCode(0);
        pub const FAILURE: ExitCode = ExitCode(1);
    }
    impl From<u8> for ExitCode {
        fn from(status: u8) -> ExitCode {
            ExitCode(status)
        }
    }

    pub fn abort() -> ! {
        fault("the process aborted")
    }
    pub fn exit(status: i32) -> ! {
        if status != 0 {
            fault(&format!("the program exits with status {status}"))
        }
        if current() != crate::thread::MAIN {
            refuse("`exit(0)` outside the main thread")
        }
        finish(0)
    }
}

pub mod env {
    use crate::intrinsics::surroundings;

    #[derive(PartialEq)]
    pub enum VarError {
        NotPresent,
    }
    pub fn args() -> crate::vec::IntoIter<String> {
        surroundings();
        vec![String::from("program")].into_iter()
    }
    pub fn var<K>(_: K) -> Result<String, VarError> {
        surroundings();
        Err(VarError::NotPresent)
    }
}

pub mod io {
    pub struct Error;
    pub type Result<T> = crate::result::Result<T, Error>;

    pub struct Stdout;
    pub fn stdout() -> Stdout {
        Stdout
    }
    pub use self::stdout as stderr;
    impl Stdout {
        pub fn lock(&self) -> Stdout {
            Stdout
        }
        pub fn flush(&self) -> Result<()> {
            Ok(())
        }
        pub fn write_fmt(&self, _: String) -> Result<()> {
            Ok(())
        }
        pub fn write_line(&self, _: String) -> Result<()> {
            Ok(())
        }
    }
}

pub mod time {
    use crate::ops::{Add, AddAssign, Div, Mul, Sub};

    // In nanoseconds.
    #[derive(Clone, Copy, PartialEq, PartialOrd, Ord, Default)]
    pub struct Duration(u128);
    impl Duration {
        pub const ZERO: Duration = Duration(0);
        pub const MAX: Duration = Duration::new(u64::MAX, 999_999_999);
        pub fn new(seconds: u64, nanos: u32) -> Duration {
            Duration(seconds as u128 * 1_000_000_000 + nanos as u128)
        }
        pub fn from_secs(count: u64) -> Duration {
            Duration::new(count, 0)
        }
        pub fn from_millis(count: u64) -> Duration {
            Duration(count as u128 * 1_000_000)
        }
        pub fn from_micros(count: u64) -> Duration {
            Duration(count as u128 * 1_000)
        }
        pub fn from_nanos(count: u64) -> Duration {
            Duration(count as u128)
        }
        pub fn from_secs_f64(count: f64) -> Duration {
            Duration((count * 1e9).round() as u128)
        }
        pub fn from_secs_f32(count: f32) -> Duration {
            Duration::from_secs_f64(count as f64)
        }
        pub fn as_secs(&self) -> u64 {
            (self.0 / 1_000_000_000) as u64
        }
        pub fn as_millis(&self) -> u128 {
            self.0 / 1_000_000
        }
        pub fn as_micros(&self) -> u128 {
            self.0 / 1_000
        }
        pub fn as_nanos(&self) -> u128 {
            self.0
        }
        pub fn as_secs_f64(&self) -> f64 {
            self.0 as f64 / 1e9
        }
        pub fn as_secs_f32(&self) -> f32 {
            self.as_secs_f64() as f32
        }
        pub fn subsec_nanos(&self) -> u32 {
            (self.0 % 1_000_000_000) as u32
        }
        pub fn checked_sub(self, other: Duration) -> Option<Duration> {
            self.0.checked_sub(other.0).map(Duration)
        }
        pub fn saturating_sub(self, other: Duration) -> Duration {
            Duration(self.0.saturating_sub(other.0))
        }
        pub fn is_zero(&self) -> bool {
            self.0 == 0
        }
    }
    impl Add for Duration {
        type Output = Duration;
        fn add(self, other: Duration) -> Duration {
            Duration(self.0 + other.0)
        }
    }
    impl AddAssign for Duration {
        fn add_assign(&mut self, other: Duration) {
            self.0 += other.0
        }
    }
    impl Sub for Duration {
        type Output = Duration;
        fn sub(self, other: Duration) -> Duration {
            Duration(self.0 - other.0)
        }
    }
    impl Mul<u32> for Duration {
        type Output = Duration;
        fn mul(self, factor: u32) -> Duration {
            Duration(self.0 * factor as u128)
        }
    }
    impl Div<u32> for Duration {
        type Output = Duration;
        fn div(self, divisor: u32) -> Duration {
            Duration(self.0 / divisor as u128)
        }
    }

    #[derive(Clone, Copy, PartialEq, PartialOrd, Ord)]
    pub struct Instant(Duration);
    impl Instant {
        pub fn now() -> Instant {
            Instant(Duration(crate::intrinsics::measured()))
        }
        pub fn elapsed(&self) -> Duration {
            self.0
        }
        pub fn saturating_duration_since(&self, _: Instant) -> Duration {
            self.0
        }
        pub fn duration_since(&self, _: Instant) -> Duration {
            self.0
        }
    }
    impl Add<Duration> for Instant {
        type Output = Instant;
        fn add(self, _: Duration) -> Instant {
            self
        }
    }
    impl Sub for Instant {
        type Output = Duration;
        fn sub(self, _: Instant) -> Duration {
            self.0
        }
    }
}
