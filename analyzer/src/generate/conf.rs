//! diy's configuration files: one option to a line, and `#` before a comment.

use super::Request;
use crate::source::{Error, FileId, Span};

impl Request {
    /// Takes the options of a configuration file. Lists of edges add up, and other options replace.
    pub fn configure(&mut self, file: FileId, text: &str) -> Result<(), Error> {
        let mut start = 0;
        for line in text.split_inclusive('\n') {
            let content = line.split('#').next().unwrap_or_default().trim();
            if !content.is_empty() {
                let indent = line.len() - line.trim_start().len();
                let span = Span::new(file, start + indent..start + indent + content.len());
                let (option, value) = content.split_once(char::is_whitespace).unwrap_or((content, ""));
                self.set(option, value.trim()).map_err(|error| Error::at(span, error.message))?;
            }
            start += line.len();
        }
        Ok(())
    }

    fn set(&mut self, option: &str, value: &str) -> Result<(), Error> {
        let expected = |what: &str| Error::new(format!("`{option}` needs {what}, not `{value}`"));
        let number = || value.parse::<usize>().map_err(|_| expected("a number"));
        let switch = || value.parse::<bool>().map_err(|_| expected("`true` or `false`"));
        let add_to = |list: &mut String| list.extend([" ", value]);
        let search = &mut self.search;
        match option {
            "-arch" => self.arch = Some(value.parse()?),
            "-name" => self.name = Some(value.into()),
            "-num" => self.numbered = switch()?,
            "-safe" | "-relaxlist" => add_to(&mut search.safe),
            "-relax" => add_to(&mut search.relax),
            "-prefix" => add_to(&mut search.prefix),
            "-rejectlist" => add_to(&mut search.reject),
            "-size" => search.size = number()?,
            "-exact" => search.exact_size = true,
            "-nprocs" => search.threads = number()?,
            "-eprocs" => search.exact_threads = true,
            "-ins" => search.accesses = number()?,
            "-mode" => search.mode = value.parse()?,
            "-mix" => search.mix = switch()?,
            "-minrelax" => (search.mix, search.min_relax) = (true, number()?),
            "-maxrelax" => (search.mix, search.max_relax) = (true, number()?),
            "-cumul" => search.cumulativity = switch()?,
            "-cond" if value == "observe" => self.show_locations = true,
            "-cond" if value == "cycle" => self.show_locations = false,
            "-obs" if value == "accept" || value == "avoid" => search.observers = value == "accept",
            // These ask for what is always done.
            "-addnum" if value == "true" => {}
            "-obstype" if value == "straight" => {}
            "-type" if value == "int" => {}
            "-norm" => {}
            _ => {
                return Err(Error::new(format!(
                    "`{}` is not a supported option",
                    [option, value].join(" ").trim_end()
                )));
            }
        }
        Ok(())
    }
}
