//! A Rust crate, from its root file to its edits.

use super::Entries;
use crate::analysis::{Analysis, Lint, Options, Text};
use crate::annotated;
use crate::flow::Program;
use crate::remedy::Remedy;
use crate::rewrite::Rewriter;
use crate::rust::{self, Config, Crate};
use crate::source::{Error, FileId, Sources};
use crate::target::Target;

/// Analyses the Rust crate whose root is `root`.
pub fn rust(
    sources: &mut Sources,
    root: FileId,
    config: &Config,
    options: &Options,
) -> Result<Analysis, Error> {
    let krate = Crate::load(sources, root, config)?;
    let mut program = rust::lower(&krate, options.strict);
    annotated::assume_sc(&mut program, sources, &krate.annotated);
    crate::harm::add_callers_data(&mut program);

    let model = options.target.unwrap_or_default().name();
    let mut analysis =
        with_text(&Rewriter::new(sources, model), |text| super::from_cycles(&program, options, text));
    // An annotated item's orderings are the attribute's to choose, so no whole-program plan may touch them.
    let explores = super::is_worth_exploring(&program, &analysis, options) && krate.annotated.is_empty();
    let executables = if explores { executables(sources, root, config) } else { Vec::new() };
    let entries: Vec<_> = executables.iter().map(|executable| executable as _).collect();
    let (entries, rewriter) = (entries.as_slice(), Rewriter::new(sources, model));
    with_text(&rewriter, |text| super::refine(&mut analysis, &program, entries, options, text));
    #[cfg(feature = "litmus")]
    add_fragile(&mut analysis, &krate, &program, options);
    super::unsettled::name_races(&program, &mut analysis);
    analysis.annotated.clone_from(&krate.annotated);

    let portable = portable_plan(&analysis, &program, entries, options, sources, &rewriter);
    let edits = rewriter.edits(&analysis.remedies(), &portable);
    super::attach(&mut analysis, edits);
    Ok(analysis)
}

/// The crate's `main` and its tests, with and without debug assertions. None where the interpreter cannot
/// read it, or other inputs may make it do more, and its cycles must do.
#[cfg(feature = "explore")]
fn executables(sources: &mut Sources, root: FileId, config: &Config) -> Vec<crate::interpret::Executable> {
    let mut all = Vec::new();
    for debug in [false, true] {
        if debug && !sources.files().any(|(_, file)| file.text.contains("debug_assert")) {
            break;
        }
        let config = config.with_debug_assertions(debug);
        let Ok(interpreter) = crate::interpret::Interpreter::load(sources, root, &config) else {
            return Vec::new();
        };
        all.extend(interpreter.entries().iter().map(|entry| interpreter.program(entry)));
    }
    if all.iter().any(|program| program.depends_on_surroundings()) { Vec::new() } else { all }
}

#[cfg(not(feature = "explore"))]
fn executables(_: &mut Sources, _: FileId, _: &Config) -> Vec<()> {
    Vec::new()
}

fn with_text<T>(rewriter: &Rewriter<'_>, work: impl FnOnce(Text<'_>) -> T) -> T {
    work(Text { can_express: &|remedy| rewriter.can_express(remedy).is_ok(), written: &rewriter.written() })
}

fn portable_plan(
    analysis: &Analysis,
    program: &Program,
    entries: Entries<'_>,
    options: &Options,
    sources: &Sources,
    rewriter: &Rewriter<'_>,
) -> Vec<Remedy> {
    let raising = analysis.findings.iter().filter(|finding| finding.lint != Lint::NeedlessOrdering);
    let remedies = raising.flat_map(|finding| &finding.remedies).map(|&remedy| &analysis.plan[remedy].remedy);
    let everywhere: Vec<Remedy> = remedies.filter_map(|remedy| rewriter.in_language(remedy)).collect();
    let language = Rewriter::new(sources, Target::C11.name());
    let text = Text { can_express: &|remedy| language.can_express(remedy).is_ok(), written: &everywhere };
    super::portable_plan(analysis, program, entries, options, text)
}

/// Adds a finding for each dependency that the compiler may remove. Its remedy makes the load acquire,
/// unless the plan does so already.
#[cfg(feature = "litmus")]
fn add_fragile(analysis: &mut Analysis, krate: &Crate, program: &Program, options: &Options) {
    use crate::analysis::{Finding, Planned};
    use crate::target::{Menu, Operation};

    let menu = Menu::new(options.target.unwrap_or_default(), &options.costs);
    for fragile in crate::fragile::find(krate, program) {
        let Remedy::Order { ordering, .. } = fragile.remedy else { continue };
        let span = fragile.remedy.span();
        let planned = analysis.plan.iter().position(|planned| {
            matches!(planned.remedy, Remedy::Order { .. }) && planned.remedy.span() == span
        });
        let remedy = planned.unwrap_or_else(|| {
            let cost = menu.total(&menu.access_items(Operation::Load, crate::event::Ordering::Acquire));
            let (label, breaks, too_weak, edits) =
                (format!("{ordering:?}"), Vec::new(), Vec::new(), Ok(Vec::new()));
            analysis.plan.push(Planned {
                remedy: fragile.remedy,
                label,
                cost,
                weight: 1,
                breaks,
                too_weak,
                edits,
            });
            analysis.plan.len() - 1
        });
        if let Remedy::Order { ordering: chosen, .. } = &mut analysis.plan[remedy].remedy
            && chosen.join(ordering) != *chosen
        {
            *chosen = chosen.join(ordering);
            analysis.plan[remedy].label = format!("{chosen:?}");
        }
        let related = Some((fragile.access, fragile.cause.explanation()));
        analysis.findings.push(Finding {
            lint: Lint::FragileDependency,
            span,
            cycles: Vec::new(),
            remedies: vec![remedy],
            related,
        });
    }
    analysis.findings.sort_by_key(|finding| (finding.span, finding.lint));
}
