//! Reads the `name: value` files under Linux's /proc.

pub fn field(file: &str, name: &str) -> Option<String> {
    let text = std::fs::read_to_string(file).ok()?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    let (_, value) = fields.find(|(key, _)| key.trim() == name)?;
    Some(value.trim().to_owned())
}

pub fn bytes(file: &str, name: &str) -> Option<u64> {
    let kibibytes: u64 = field(file, name)?.strip_suffix(" kB")?.parse().ok()?;
    Some(kibibytes << 10)
}
