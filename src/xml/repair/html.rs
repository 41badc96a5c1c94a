//! The named characters of HTML, which include those of XHTML's DTDs.

use std::collections::HashMap;
use std::sync::LazyLock;

static ENTITIES: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| {
    let all = entities::ENTITIES.iter();
    all.map(|known| (known.entity, known.characters)).collect()
});

pub fn is_xhtml(public_id: &str, system_id: &str) -> bool {
    public_id.contains("//DTD XHTML") || system_id.contains("//www.w3.org/TR/xhtml")
}

/// The text of a reference such as `&nbsp;`.
pub fn entity(reference: &str, is_xhtml: bool) -> Option<&'static str> {
    match reference {
        // HTML5 has given these two names to other characters.
        "&lang;" if is_xhtml => Some("\u{2329}"),
        "&rang;" if is_xhtml => Some("\u{232A}"),
        _ => ENTITIES.get(reference).copied(),
    }
}
