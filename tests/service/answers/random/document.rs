//! Random documents. They have few names, so elements nest in their own kind and most paths hit.

use crate::support::dice::Dice;

pub const NAMES: [&str; 3] = ["a", "b", "c"];
/// Their sum depends on the order of adding, and two of them are equal but print differently.
const VALUES: [&str; 7] = ["1", "1", "0.1", "0.7", "1e16", "0", "-0"];
const MAX_DEPTH: u32 = 5;

pub fn document(dice: &mut Dice) -> String {
    let mut writer = Writer {
        dice,
        xml: "<root>".to_owned(),
        last_id: 0,
    };
    while writer.last_id < 60 {
        writer.element(1);
    }
    writer.xml + "</root>"
}

struct Writer<'a> {
    dice: &'a mut Dice,
    xml: String,
    last_id: u32,
}

impl Writer<'_> {
    /// Nodes are numbered, so that two in the wrong order never have the same bytes.
    fn id(&mut self) -> u32 {
        self.last_id += 1;
        self.last_id
    }

    fn element(&mut self, depth: u32) {
        let (name, id) = (self.dice.pick(&NAMES), self.id());
        self.xml += &format!("<{name} id=\"{id}\"");
        if self.dice.percent(50) {
            self.xml += &format!(" k=\"{}\"", self.dice.between(1, 3));
        }
        self.xml.push('>');
        if depth < MAX_DEPTH {
            for _ in 0..self.dice.between(0, 4) {
                self.child(depth + 1);
            }
        }
        self.xml += &format!("</{name}>");
    }

    fn child(&mut self, depth: u32) {
        let leaf = match self.dice.between(1, 20) {
            1..=3 => format!("t{}", self.id()),
            4 => format!("é&amp;{}&lt;§😀", self.id()),
            5 => format!("<!--{}-->", self.id()),
            6 => format!("<?pi {}?>", self.id()),
            7..=9 => format!("<v>{}</v>", self.dice.pick(&VALUES)),
            _ => return self.element(depth),
        };
        self.xml += &leaf;
    }
}
