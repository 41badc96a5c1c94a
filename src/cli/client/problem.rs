//! The service's problem documents, as messages for a person.

use std::fmt;

use serde::Deserialize;

/// How many characters of a long line are shown on either side of the caret.
const CONTEXT: usize = 60;

#[derive(Debug, Deserialize)]
pub struct Problem {
    pub code: String,
    detail: String,
    xpath_code: Option<String>,
    position: Option<Position>,
    #[serde(skip)]
    excerpt: Option<String>,
}

#[derive(Debug, Deserialize)]
struct Position {
    field: String,
    line: usize,
    column: usize,
}

impl Problem {
    /// Adds the line that the problem points at, given the text of each request field.
    pub fn quoting<'a>(mut self, text_of: impl FnOnce(&str) -> Option<&'a str>) -> Self {
        self.excerpt = self
            .position
            .as_ref()
            .and_then(|position| excerpt(text_of(&position.field)?, position));
        self
    }
}

fn excerpt(text: &str, position: &Position) -> Option<String> {
    let line = text.split('\n').nth(position.line.checked_sub(1)?)?;
    // A tab is as wide as the terminal likes, which would move the caret.
    let blanked = |c: char| if c.is_control() { ' ' } else { c };
    let line: Vec<char> = line.chars().map(blanked).collect();
    let caret = position.column.checked_sub(1)?.min(line.len());
    let start = caret.saturating_sub(CONTEXT);
    let end = line.len().min(caret + CONTEXT);
    let before = if start > 0 { "..." } else { "" };
    let after = if end < line.len() { "..." } else { "" };
    let shown: String = line[start..end].iter().collect();
    let indent = " ".repeat(before.len() + caret - start);
    Some(format!("    {before}{shown}{after}\n    {indent}^"))
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let code = self.xpath_code.as_ref().unwrap_or(&self.code);
        write!(f, "{} [{code}]", self.detail)?;
        if let Some(at) = &self.position {
            write!(
                f,
                "\n  in {}, line {}, column {}",
                at.field, at.line, at.column
            )?;
        }
        if let Some(excerpt) = &self.excerpt {
            write!(f, "\n{excerpt}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Problem {}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(text: &str, line: usize, column: usize) -> Option<String> {
        let field = "xpath".to_owned();
        excerpt(
            text,
            &Position {
                field,
                line,
                column,
            },
        )
    }

    #[test]
    fn the_caret_counts_characters() {
        assert_eq!(at("/a\n\t/é[", 2, 4).unwrap(), "     /é[\n       ^");
    }

    #[test]
    fn a_long_line_is_shortened_around_the_caret() {
        let text = format!("{0}!{0}", "a".repeat(500));
        let shown = at(&text, 1, 501).unwrap();
        let (line, caret) = shown.split_once('\n').unwrap();
        assert!(line.len() < 140);
        assert_eq!(line.find('!'), caret.find('^'));
    }

    #[test]
    fn a_position_outside_the_text_is_harmless() {
        assert_eq!(at("/a", 1, usize::MAX).unwrap(), "    /a\n      ^");
        assert_eq!(at("/a", 2, 1), None);
        assert_eq!(at("/a", 0, 0), None);
    }
}
