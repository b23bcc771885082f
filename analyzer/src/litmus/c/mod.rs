//! The threads of a C test: functions `P0`, `P1`, … whose parameters name the shared locations.

mod atomics;
mod expression;

use super::builder::Builder;
use super::scanner::{Class, Mode, Scanner};
use super::{Type, condition};
use crate::ir::Operation;
use crate::remedy::Place;
use crate::source::{Error, Span};

pub(super) fn parse(scanner: &mut Scanner, builder: &mut Builder) -> Result<(), Error> {
    while builder.texts.is_empty() || !condition::starts(scanner) {
        let mut parser = Parser { scanner, builder, loops: Vec::new(), returns: Vec::new() };
        parser.function()?;
    }
    Ok(())
}

struct Parser<'s, 'a> {
    scanner: &'s mut Scanner<'a>,
    builder: &'s mut Builder,
    loops: Vec<Exits>,
    returns: Vec<usize>,
}

/// The branches of a loop's `break` and `continue` statements.
#[derive(Default)]
struct Exits {
    breaks: Vec<usize>,
    continues: Vec<usize>,
}

impl Parser<'_, '_> {
    fn function(&mut self) -> Result<(), Error> {
        self.declared_type();
        self.builder.add_thread(self.scanner.peek())?;
        self.scanner.take();
        let parameters = self.parameters()?;
        self.scanner.set_mode(Mode::Outer);
        let open = self.scanner.expect("{")?;
        self.scanner.set_mode(Mode::C);
        self.block()?;
        self.builder.texts[self.builder.thread].function = Some((parameters, self.scanner.since(open)));
        self.scanner.set_mode(Mode::Outer);
        std::mem::take(&mut self.returns).into_iter().for_each(|branch| self.builder.aim_here(branch));
        Ok(())
    }

    /// Each parameter is a register that starts out as the address of the location of its name.
    fn parameters(&mut self) -> Result<Span, Error> {
        self.scanner.set_mode(Mode::C);
        let open = self.scanner.expect("(")?;
        while !self.scanner.eat(")") {
            self.declared_type().ok_or_else(|| self.scanner.expected("an integer or atomic type"))?;
            if self.scanner.at(")") {
                continue;
            }
            self.pointer_stars();
            let name = self.scanner.word("a parameter's name")?;
            let (register, address) = (self.builder.register(name.text), self.builder.address_of(name)?);
            self.builder.program.threads[self.builder.thread].registers[register.index()] = address;
            if !self.scanner.at(")") {
                self.scanner.expect(",")?;
            }
        }
        Ok(self.scanner.since(open))
    }

    fn at_type(&self) -> bool {
        is_type_word(self.scanner.peek().text)
    }

    fn declared_type(&mut self) -> Option<Type> {
        let mut words = Vec::new();
        while self.at_type() {
            words.push(self.scanner.take().text);
            if words.last() == Some(&"_Atomic") && self.scanner.eat("(") {
                while self.at_type() || self.scanner.at("*") {
                    self.scanner.take();
                }
                self.scanner.eat(")");
            }
        }
        Type::spelt(&words).filter(|_| !words.is_empty())
    }

    fn pointer_stars(&mut self) {
        while ["*", "const", "volatile", "_Atomic", "restrict"].iter().any(|text| self.scanner.eat(text)) {}
    }

    /// The statements up to and with a closing brace.
    fn block(&mut self) -> Result<(), Error> {
        while !self.scanner.eat("}") {
            self.statement()?;
        }
        Ok(())
    }

    fn statement(&mut self) -> Result<(), Error> {
        self.scanner.descend()?;
        let first = self.scanner.peek().span;
        if self.scanner.eat("{") {
            self.block()?;
        } else if !self.scanner.eat(";") {
            // The statement's span is known only at its end.
            let marker = self.builder.code().len();
            self.builder.emit(first, Operation::Place(Place::BeforeStatement(first)));
            self.unbraced_statement(first)?;
            let span = self.scanner.since(first);
            self.builder.code()[marker].operation = Operation::Place(Place::BeforeStatement(span));
        }
        self.scanner.ascend(1);
        self.builder.check_length(first)
    }

    /// The statement that an `if` or a loop controls.
    fn body(&mut self) -> Result<(), Error> {
        let first = self.scanner.peek();
        self.statement()?;
        if first.text != "{" {
            self.builder.texts[self.builder.thread].unbraced.push(self.scanner.since(first.span));
        }
        Ok(())
    }

    fn unbraced_statement(&mut self, first: Span) -> Result<(), Error> {
        match self.scanner.peek().text {
            "if" => return self.conditional(),
            "while" | "for" => return self.loop_tested_first(),
            "do" => self.loop_tested_last()?,
            "return" => {
                self.scanner.take();
                if !self.scanner.at(";") {
                    self.expression()?;
                }
                self.returns.push(self.builder.branch(first, 1, false));
            }
            keyword @ ("break" | "continue") => {
                let outside = || Error::at(first, format!("`{keyword}` is outside any loop"));
                let exits = self.loops.last_mut().ok_or_else(outside)?;
                let branches = if keyword == "break" { &mut exits.breaks } else { &mut exits.continues };
                branches.push(self.builder.branch(self.scanner.take().span, 1, false));
            }
            keyword @ ("goto" | "switch" | "struct") => {
                return Err(Error::at(first, format!("`{keyword}` is not supported in a litmus test")));
            }
            _ => self.simple_statement()?,
        }
        self.scanner.expect(";").map(drop)
    }

    /// A declaration or an expression, without its `;`.
    fn simple_statement(&mut self) -> Result<(), Error> {
        if self.declared_type().is_none() {
            let first = self.scanner.peek();
            if first.class == Class::Word && self.scanner.peek_second().class == Class::Word {
                return Err(Error::at(first.span, format!("the type `{}` is not supported", first.text)));
            }
            return self.expression().map(drop);
        }
        loop {
            self.pointer_stars();
            let name = self.scanner.word("a variable's name")?;
            let register = self.builder.register(name.text);
            if self.scanner.eat("=") {
                let value = self.expression()?;
                self.builder.assign(name.span, register, value);
            }
            if !self.scanner.eat(",") {
                return Ok(());
            }
        }
    }

    /// Reads a test up to `closing`, and emits the branch that is taken when it fails.
    fn unless(&mut self, closing: &str) -> Result<usize, Error> {
        let first = self.scanner.peek().span;
        let holds = if closing == ";" && self.scanner.at(";") { 1.into() } else { self.expression()? };
        let branch = self.builder.branch(self.scanner.since(first), holds.is_zero(), false);
        self.scanner.expect(closing).map(|_| branch)
    }

    fn conditional(&mut self) -> Result<(), Error> {
        self.scanner.take();
        self.scanner.expect("(")?;
        let mut skip = self.unless(")")?;
        self.body()?;
        if self.scanner.at("else") {
            let past_else = self.builder.branch(self.scanner.take().span, 1, false);
            self.builder.aim_here(std::mem::replace(&mut skip, past_else));
            self.body()?;
        }
        self.builder.aim_here(skip);
        Ok(())
    }

    /// Reads a loop's body, and returns the branches of its `break`s.
    fn loop_body(&mut self) -> Result<Vec<usize>, Error> {
        self.loops.push(Exits::default());
        self.body()?;
        let exits = self.loops.pop().unwrap_or_default();
        exits.continues.into_iter().for_each(|branch| self.builder.aim_here(branch));
        Ok(exits.breaks)
    }

    /// Jumps back to `head`, and aims the loop's exits past that jump.
    fn close_loop(&mut self, span: Span, head: usize, exits: impl Iterator<Item = usize>) {
        let again = self.builder.branch(span, 1, false);
        self.builder.aim(again, head);
        exits.for_each(|branch| self.builder.aim_here(branch));
    }

    fn loop_tested_first(&mut self) -> Result<(), Error> {
        let keyword = self.scanner.take();
        let is_for = keyword.text == "for";
        self.scanner.expect("(")?;
        if is_for && !self.scanner.eat(";") {
            self.simple_statement()?;
            self.scanner.expect(";")?;
        }
        let head = self.builder.code().len();
        let exit = self.unless(if is_for { ";" } else { ")" })?;
        // The step is written before the body and runs after it, so it is read once the body is.
        let mut step = is_for.then(|| self.scanner.clone()).filter(|step| !step.at(")"));
        if is_for {
            self.skip_past_closing_bracket()?;
        }
        let breaks = self.loop_body()?;
        if let Some(step) = &mut step {
            std::mem::swap(self.scanner, step);
            self.expression()?;
            self.scanner.expect(")")?;
            std::mem::swap(self.scanner, step);
        }
        self.close_loop(keyword.span, head, breaks.into_iter().chain([exit]));
        Ok(())
    }

    fn skip_past_closing_bracket(&mut self) -> Result<(), Error> {
        let mut open = 1;
        while open > 0 {
            match self.scanner.peek().text {
                "" => return Err(self.scanner.expected("`)`")),
                "(" => open += 1,
                ")" => open -= 1,
                _ => {}
            }
            self.scanner.take();
        }
        Ok(())
    }

    fn loop_tested_last(&mut self) -> Result<(), Error> {
        let keyword = self.scanner.take();
        let head = self.builder.code().len();
        let breaks = self.loop_body()?;
        self.scanner.expect("while")?;
        self.scanner.expect("(")?;
        let exit = self.unless(")")?;
        self.close_loop(keyword.span, head, breaks.into_iter().chain([exit]));
        Ok(())
    }
}

/// `t`, `flag` and the like are types only after `atomic_`, and are common names of variables.
fn is_type_word(word: &str) -> bool {
    !matches!(word, "t" | "flag") && Type::spelt(&[word]).is_some()
}
