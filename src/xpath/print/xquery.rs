//! Builds the one line of XQuery that BaseX gets, and remembers where its parts came from.

use std::borrow::Cow;
use std::ops::Range;

use super::cells;
use super::faults::{Context, Faults, Printed};
use super::prefixes::Prefixes;
use super::{Notation, expressions, paths};
use crate::xpath::ast::{Expr, Kind, Name, Position, Value};
use crate::xpath::cell::{self, Form};
use crate::xpath::functions::Builtin;
use crate::xpath::names::{DB_URI, FN_URI, RESERVED_URI, Role};
use crate::xpath::scope::Scope;
use crate::xpath::syntax::Precedence;

/// The database that a query runs on.
#[derive(Clone, Copy, Debug)]
pub struct Target<'a> {
    /// The name that clients know.
    pub database: &'a str,
    /// The name that BaseX knows, which may be that of a generation.
    pub stored_name: &'a str,
    /// BaseX's function from that name to the documents.
    pub documents: &'static str,
}

#[derive(Clone)]
pub struct XQuery {
    text: String,
    database: String,
    stored_name: String,
    documents: &'static str,
    prefixes: Prefixes,
    faults: Faults,
    printed: Printed,
    /// Functions can be declared at this byte.
    prolog_end: usize,
    /// The bytes that each of the client's nodes became, with children before their parents.
    origins: Vec<(Range<usize>, Position)>,
}

impl XQuery {
    pub fn new(target: &Target) -> Self {
        Self {
            text: String::new(),
            database: target.database.to_owned(),
            stored_name: target.stored_name.to_owned(),
            documents: target.documents,
            prefixes: Prefixes::default(),
            faults: Faults::default(),
            printed: Printed::default(),
            prolog_end: 0,
            origins: Vec::new(),
        }
    }

    pub fn avoiding(self, faults: Faults) -> Self {
        Self { faults, ..self }
    }

    /// Declares the request's namespaces. Every query that holds a client's expression needs this,
    /// before its other declarations.
    pub fn prolog(&mut self, scope: &Scope) -> &mut Self {
        // From BaseX 10 on, the default base URI is the server's directory, which `resolve-uri`,
        // the `base-uri` of a constructed node and the error for an unknown collation all show. An
        // empty URI would be ignored.
        self.push(r#"declare base-uri "file:///"; "#);
        for (prefix, uri) in &scope.namespaces {
            match prefix.as_str() {
                // BaseX refuses to declare this prefix, even with its own URI.
                "xml" => continue,
                "" => self.push("declare default element namespace "),
                _ => self.text.extend(["declare namespace ", prefix, " = "]),
            }
            self.string(uri).push("; ");
        }
        self.prefixes.declared.clone_from(&scope.namespaces);
        self.prolog_end = self.text.len();
        self
    }

    /// Appends the service's own text, in which prefixes keep the meaning that BaseX gives them.
    /// The request's default element namespace does apply: write `*` or `Q{}name`.
    pub fn raw(&mut self, text: &str) -> &mut Self {
        self.prefixes.append_trusted(text, &mut self.text);
        self
    }

    /// Appends a string literal.
    pub fn string(&mut self, text: &str) -> &mut Self {
        self.push("\"");
        self.escaped(text, &['"']);
        self.push("\"");
        self
    }

    /// Appends an expression as a primary, which can stand anywhere.
    pub fn expr(&mut self, expr: &Expr) -> &mut Self {
        self.primary(expr, Context::Given)
    }

    /// Appends `! expr`, to follow steps.
    pub fn each(&mut self, expr: &Expr) -> &mut Self {
        self.push(" ! ");
        self.primary(expr, Context::Derived)
    }

    /// Rewrites what BaseX would get wrong, and declares the functions that this takes.
    fn without_faults<'e>(&mut self, expr: &'e Expr, context: Context) -> Cow<'e, Expr> {
        let expr = self.faults.avoided(expr, context, &mut self.printed);
        let declarations = self.printed.declarations_for(&expr);
        self.text.insert_str(self.prolog_end, &declarations);
        for (bytes, _) in &mut self.origins {
            *bytes = bytes.start + declarations.len()..bytes.end + declarations.len();
        }
        expr
    }

    fn primary(&mut self, expr: &Expr, context: Context) -> &mut Self {
        let expr = self.without_faults(expr, context);
        expressions::above(self, &expr, Precedence::Postfix);
        self
    }

    /// Continues a path from nodes that were fetched by PRE value, with `/member` for each member.
    pub fn steps(&mut self, members: &[Expr]) -> &mut Self {
        let path = Kind::Path([&[Kind::ContextItem.into()], members].concat()).into();
        match &*self.without_faults(&path, Context::Given) {
            Expr {
                kind: Kind::Path(members),
                ..
            } => paths::continuation(self, &members[1..]),
            union => paths::continuation(self, std::slice::from_ref(union)),
        }
        self
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Finds the place in the client's text behind the column of one of BaseX's errors.
    ///
    /// BaseX counts code points from 1, and reports how far it had read when it made the failing
    /// expression. So the culprit is the innermost node that holds the character before.
    pub fn locate(&self, column: usize) -> Option<Position> {
        let (offset, _) = self.text.char_indices().nth(column.checked_sub(2)?)?;
        let holder = |offset| {
            self.origins
                .iter()
                .find(|(bytes, _)| bytes.contains(&offset))
        };
        holder(offset)
            .or_else(|| holder(offset + 1))
            .map(|(_, origin)| *origin)
    }

    /// XQuery expands references in literals, and rewrites the line ends that it finds there.
    fn escaped(&mut self, text: &str, delimiters: &[char]) {
        for c in text.chars() {
            match c {
                '&' => self.push("&amp;"),
                _ if c.is_control() || c == '\u{2028}' || delimiters.contains(&c) => {
                    self.push(&format!("&#{};", u32::from(c)));
                }
                _ => self.text.push(c),
            }
        }
    }

    /// A literal, unlike a bound variable, lets BaseX choose an index or a position at once.
    fn value(&mut self, value: &Value) {
        let text = match *value {
            Value::String(ref text) => return self.literal(text),
            Value::Boolean(truth) => format!("{truth}()"),
            // This number's digits, without their sign, are out of range.
            Value::Integer(i64::MIN) => format!("({} - 1)", i64::MIN + 1),
            Value::Integer(number) if number < 0 => format!("({number})"),
            Value::Integer(number) => number.to_string(),
            Value::Double(number) if number.is_nan() => r#"xs:double("NaN")"#.to_owned(),
            Value::Double(f64::INFINITY) => r#"xs:double("INF")"#.to_owned(),
            Value::Double(f64::NEG_INFINITY) => r#"xs:double("-INF")"#.to_owned(),
            Value::Double(number) if number.is_sign_negative() => format!("({number:e})"),
            Value::Double(number) => format!("{number:e}"),
        };
        self.raw(&text);
    }

    /// Prints `db:text` or `db:attribute` on the stored database, whatever the first argument says.
    fn index_lookup(&mut self, name: &Name, arguments: &[Option<Expr>]) {
        self.name(name, Role::Function);
        self.push("(");
        self.literal(&self.stored_name.clone());
        for argument in arguments.iter().skip(1) {
            self.push(", ");
            expressions::argument(self, argument);
        }
        self.push(")");
    }

    fn cell(&mut self, values: &Option<Expr>, form: Form) {
        let [before, after] = cells::around_values(form);
        self.raw(&before);
        expressions::argument(self, values);
        self.raw(&after);
    }

    /// Before BaseX 12 only admins may call `apply`, so an inline function stands in for it.
    fn apply_function(&mut self) {
        const MOST_ARGUMENTS: usize = 16;
        let [function, array] =
            ["function", "array"].map(|name| format!("$Q{{{RESERVED_URI}}}{name}"));
        let refusal = |code: &str, message: &str| {
            format!("error(QName('http://www.w3.org/2005/xqt-errors', '{code}'), '{message}')")
        };
        let mismatch = refusal(
            "FOAP0001",
            "The array does not fit the arity of the function.",
        );
        self.raw(&format!(
            "(function({function} as function(*), {array} as array(*)) {{ \
             if (function-arity({function}) ne array:size({array})) then {mismatch} \
             else switch (array:size({array}))"
        ));
        for count in 0..=MOST_ARGUMENTS {
            let members: Vec<String> = (1..=count).map(|n| format!("{array}({n})")).collect();
            self.raw(&format!(
                " case {count} return {function}({})",
                members.join(", ")
            ));
        }
        let too_many = refusal(
            "XPDY0130",
            &format!("apply takes at most {MOST_ARGUMENTS} arguments."),
        );
        self.raw(&format!(" default return {too_many} }})"));
    }

    fn shows_stored_name(&self, function: &Name) -> bool {
        self.database != self.stored_name && function.is_among("base-uri document-uri")
    }

    /// BaseX's URIs begin with the stored name. This maps them to the name that the client knows.
    fn rename_uri(&mut self) {
        let stored = format!("/{}/", self.stored_name);
        let public = format!("/{}/", self.database);
        self.raw(" ! (if (starts-with(., ").string(&stored);
        self.raw(")) then xs:anyURI(").string(&public);
        self.raw(" || substring-after(., ").string(&stored);
        self.raw(")) else .)");
    }

    fn renaming_call(&mut self, call: &Expr) {
        self.push("(");
        expressions::node(self, call);
        self.rename_uri();
        self.push(")");
    }

    /// The function is bound outside its wrapper, where `base-uri#0` still has a context.
    fn renaming_function(&mut self, function: &Expr, arity: usize) {
        let inner = format!("$Q{{{RESERVED_URI}}}uri-of");
        let (node, declaration) = match arity {
            0 => (String::new(), ""),
            _ => (format!("$Q{{{RESERVED_URI}}}node"), " as node()?"),
        };
        self.raw(&format!("(let {inner} := "));
        expressions::node(self, function);
        self.raw(&format!(
            " return function({node}{declaration}) as xs:anyURI? {{ {inner}({node})"
        ));
        self.rename_uri();
        self.push(" })");
    }
}

/// BaseX 9 indents unless it is told otherwise. The allow-list has made sure that the parameters are
/// written in place.
fn unindented(serialize: &Name, expr: &Expr) -> Expr {
    let mut arguments = match &expr.kind {
        Kind::Call(_, arguments) => arguments.clone(),
        _ => vec![None],
    };
    let mut entries = match arguments.drain(1..).flatten().next().map(|own| own.kind) {
        Some(Kind::Map(entries)) => entries,
        _ => Vec::new(),
    };
    let indent = Expr::from(Kind::String("indent".to_owned()));
    if entries.iter().all(|(key, _)| *key != indent) {
        entries.push((indent, Builtin::False.call([])));
    }
    arguments.push(Some(Kind::Map(entries).into()));
    Kind::Call(serialize.clone(), arguments).into()
}

impl Notation for XQuery {
    const BARE_NAMES: bool = false;

    fn has_kind_tests(&self) -> bool {
        self.faults.mistypes_name_tests
    }

    fn push(&mut self, text: &str) {
        self.text.push_str(text);
    }

    fn literal(&mut self, text: &str) {
        self.string(text);
    }

    fn name(&mut self, name: &Name, role: Role) {
        match self.prefixes.for_name(name, role) {
            Some("") => {}
            Some(prefix) => self.text.extend([prefix, ":"]),
            None => {
                self.push("Q{");
                self.escaped(&name.uri, &['{', '}']);
                self.push("}");
            }
        }
        self.push(&name.local);
    }

    fn node(&mut self, expr: &Expr) {
        let start = self.text.len();
        match &expr.kind {
            Kind::Parameter(_, value) => self.value(value),
            Kind::Call(_, arguments) if cell::parts(expr).is_some() => {
                let form = cell::parts(expr).map_or(Form::Text, |(_, form)| form);
                self.cell(&arguments[0], form);
            }
            Kind::Call(name, arguments) if &*name.uri == DB_URI => {
                self.index_lookup(name, arguments)
            }
            _ if expr.is_call_of(Builtin::Collection) => {
                let (function, name) = (self.documents, self.stored_name.clone());
                self.raw(function).raw("(").string(&name).push(")");
            }
            Kind::Call(name, _) | Kind::FunctionReference(name, _)
                if name.is(FN_URI, "serialize") =>
            {
                expressions::node(self, &unindented(name, expr));
            }
            Kind::FunctionReference(name, _) if name.is(FN_URI, "apply") => self.apply_function(),
            Kind::Call(name, arguments) if name.is(FN_URI, "apply") => {
                self.apply_function();
                for (separator, argument) in ["(", ", "].into_iter().zip(arguments) {
                    self.push(separator);
                    expressions::argument(self, argument);
                }
                self.push(")");
            }
            Kind::Call(name, arguments) if self.shows_stored_name(name) => match arguments[..] {
                [None] => self.renaming_function(expr, 1),
                _ => self.renaming_call(expr),
            },
            Kind::FunctionReference(name, arity) if self.shows_stored_name(name) => {
                self.renaming_function(expr, *arity);
            }
            _ => expressions::node(self, expr),
        }
        if let Some(origin) = expr.at {
            self.origins.push((start..self.text.len(), origin));
        }
    }
}
