//! Wraps each column of an assembly test in a function `void body(word *registers, word *base)`.
//!
//! The test's own instructions run as written, in its own registers. Only labels and the names of
//! locations are replaced. The function loads the registers from its table and puts them back.

use memfence_analyzer::internal::litmus::{Architecture, Test};
use memfence_analyzer::internal::source::{Error, Sources, Span};

use super::program::{LOCATION_STRIDE, body_name};

const X86_SAVED: [&str; 7] = ["rbx", "rbp", "r12", "r13", "r14", "r15", "rdi"];

pub fn text(sources: &Sources, test: &Test) -> Result<String, Error> {
    let mut lines = vec![".text".to_owned()];
    if test.architecture == Architecture::Aarch64 {
        lines.push(".arch armv8.3-a".into());
    }
    for thread in 0..test.threads.len() {
        let (name, column) = (body_name(thread), Column { sources, test, thread });
        lines.extend([format!(".globl {name}"), ".p2align 6".into(), format!("{name}:")]);
        lines.extend(if test.architecture == Architecture::Aarch64 {
            column.aarch64()?
        } else {
            column.x86()?
        });
    }
    if cfg!(target_os = "linux") {
        lines.push(".section .note.GNU-stack,\"\",%progbits".into());
    }
    Ok(lines.join("\n") + "\n")
}

struct Column<'a> {
    sources: &'a Sources,
    test: &'a Test,
    thread: usize,
}

impl Column<'_> {
    /// Each register that the test names, by its 64-bit name, with its offset in the table.
    fn registers(&self) -> Result<Vec<(String, usize)>, Error> {
        let named = self.test.threads[self.thread].registers.iter().enumerate();
        let wide = |(index, name): (usize, String)| {
            let name = name.strip_prefix('e').map_or(name.clone(), |stem| format!("r{stem}"));
            if name.starts_with('%') || name.ends_with("sp") {
                let message =
                    format!("`run` cannot give P{} the register `{name}`; use a general one", self.thread);
                return Err(Error::at(self.test.header, message));
            }
            Ok((name, 8 * index))
        };
        let lowercase = named.map(|(index, register)| (index, register.name.to_lowercase()));
        // The flags have names with a space in them.
        lowercase
            .filter(|(_, name)| !name.is_empty() && !name.contains(' ') && name != "xzr")
            .map(wide)
            .collect()
    }

    fn label(&self, name: &str) -> String {
        format!("L{}_{name}", body_name(self.thread))
    }

    /// The labels and instructions. `ret` becomes a `jump` to their end.
    fn code(
        &self,
        jump: &str,
        translate: impl Fn(Span, Vec<String>) -> Result<String, Error>,
    ) -> Result<Vec<String>, Error> {
        let cells = &self.test.threads[self.thread].column;
        let labels: Vec<_> =
            cells.iter().flat_map(|cell| &cell.labels).map(|&label| self.sources.text(label)).collect();
        let mut lines = Vec::new();
        for cell in cells {
            lines.extend(cell.labels.iter().map(|&label| self.label(self.sources.text(label)) + ":"));
            let Some(span) = cell.instruction else { continue };
            let mut tokens = tokens(self.sources.text(span));
            if let Some(last) = tokens.last_mut().filter(|last| labels.contains(&last.as_str())) {
                *last = self.label(last);
            }
            let returns = tokens.first().is_some_and(|first| first.to_lowercase().starts_with("ret"));
            lines.push(if returns { format!("{jump} {}", self.label("")) } else { translate(span, tokens)? });
        }
        lines.push(self.label("") + ":");
        Ok(lines)
    }

    fn x86(&self) -> Result<Vec<String>, Error> {
        let mut registers = self.registers()?;
        registers.sort_by_key(|(name, _)| name == "rdi");
        let spare = (8..16)
            .map(|number| format!("r{number}"))
            .find(|spare| registers.iter().all(|(name, _)| name != spare));
        let base =
            spare.ok_or_else(|| Error::at(self.test.header, "`run` needs one of r8 to r15 for itself"))?;
        let intel = self.test.architecture == Architecture::X86;

        let mut lines: Vec<_> = X86_SAVED.map(|saved| format!("pushq %{saved}")).into();
        lines.push(format!("movq %rsi,%{base}"));
        lines.extend(registers.iter().map(|(name, offset)| format!("movq {offset}(%rdi),%{name}")));
        lines.extend(intel.then(|| ".intel_syntax noprefix".into()));
        lines.extend(self.code("jmp", |span, tokens| self.x86_instruction(span, tokens, &base))?);
        lines.extend([".att_syntax".into(), format!("movq (%rsp),%{base}")]);
        lines.extend(registers.iter().map(|(name, offset)| format!("movq %{name},{offset}(%{base})")));
        lines.extend(X86_SAVED.iter().rev().map(|saved| format!("popq %{saved}")));
        lines.push("ret".into());
        Ok(lines)
    }

    /// Addresses each location from the register `base`.
    fn x86_instruction(&self, span: Span, mut tokens: Vec<String>, base: &str) -> Result<String, Error> {
        let intel = self.test.architecture == Architecture::X86;
        let locations = &self.test.program.locations;
        let mnemonics = if tokens[0].eq_ignore_ascii_case("lock") { 3 } else { 1 };
        let named = (mnemonics..tokens.len()).find_map(|at| {
            let location = locations.iter().position(|location| location.name == tokens[at]);
            location.filter(|_| tokens[at - 1] != "%").map(|location| (at, location * LOCATION_STRIDE))
        });
        if let Some((at, offset)) = named {
            let token = |at: usize| tokens.get(at).map_or("", String::as_str);
            let operand = match (token(at - 1), token(at + 1)) {
                ("[", "]") | ("(", ")") => at - 1..at + 2,
                (_, "(") => at..tokens.len().min(at + 5),
                (" " | ",", "," | " " | "") => at..at + 1,
                _ => {
                    return Err(Error::at(
                        span,
                        "`run` takes a location's name only as a whole memory operand",
                    ));
                }
            };
            tokens.splice(
                operand,
                [if intel { format!("[{base}+{offset}]") } else { format!("{offset}(%{base})") }],
            );
        }
        let text = tokens.concat();
        if !intel {
            return Ok(text);
        }
        // The dialect has only 32-bit registers, and marks constants as AT&T's syntax does.
        let size = if text.to_lowercase().starts_with("set") { "BYTE PTR [" } else { "DWORD PTR [" };
        Ok(text.replace('$', "").replace('[', size))
    }

    fn aarch64(&self) -> Result<Vec<String>, Error> {
        let (first, others): (Vec<_>, Vec<_>) =
            self.registers()?.into_iter().partition(|(name, _)| name == "x0");
        let saved = |operation| {
            (0..6).map(move |pair| {
                format!("{operation} x{},x{},[sp,#{}]", 19 + 2 * pair, 20 + 2 * pair, 16 * pair)
            })
        };

        let mut lines = vec!["sub sp,sp,#112".into(), "str x0,[sp,#96]".into()];
        lines.extend(saved("stp"));
        lines.extend(others.iter().chain(&first).map(|(name, offset)| format!("ldr {name},[x0,#{offset}]")));
        lines.extend(self.code("b", |_, tokens| Ok(tokens.concat()))?);
        lines.extend(["str x0,[sp,#104]".into(), "ldr x0,[sp,#96]".into()]);
        lines.extend(others.iter().map(|(name, offset)| format!("str {name},[x0,#{offset}]")));
        lines.extend(first.iter().map(|(_, offset)| format!("ldr x1,[sp,#104]\nstr x1,[x0,#{offset}]")));
        lines.extend(saved("ldp"));
        lines.extend(["add sp,sp,#112".into(), "ret".into()]);
        Ok(lines)
    }
}

/// Words, and single marks. Space remains, as one token, only after a word and before an operand.
fn tokens(instruction: &str) -> Vec<String> {
    let is_word = |c: char| c.is_alphanumeric() || "_.".contains(c);
    let mut tokens: Vec<String> = Vec::new();
    let mut spaced = false;
    for c in instruction.chars() {
        let last_word = tokens.last_mut().filter(|last| last.ends_with(is_word));
        match last_word {
            _ if c.is_whitespace() => {}
            Some(word) if is_word(c) && !spaced => word.push(c),
            Some(_) if spaced && !",;])".contains(c) => tokens.extend([" ".into(), c.into()]),
            _ => tokens.push(c.into()),
        }
        spaced = c.is_whitespace();
    }
    tokens
}
