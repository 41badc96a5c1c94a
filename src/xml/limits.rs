//! The bounds that keep memory constant and time proportional to the input.

pub const MIB: usize = 1 << 20;

/// The depth of elements within elements. BaseX overflows its stack not far above this.
pub const NESTING: usize = 4096;
/// One database may have this many names of elements, and as many of attributes.
pub const DISTINCT_NAMES: usize = 32_767;
pub const DISTINCT_NAMESPACES: usize = 255;
pub const NAME_BYTES: usize = 1000;
/// One element may have this many attributes, counting namespace declarations and defaults.
pub const ATTRIBUTES: usize = 10_000;
pub const NAMESPACE_URI_BYTES: usize = 4096;
/// The size of all prefixes and URIs that the open elements declare.
pub const NAMESPACE_SCOPE_BYTES: usize = MIB;
/// The size of both subsets of a DTD, with their entities expanded.
pub const DTD_BYTES: usize = 16 * MIB;
/// The length of a public or system identifier in a DTD.
pub const IDENTIFIER_BYTES: usize = 4096;
/// The size of the entity files that are open at once, which are held in memory.
pub const ENTITY_FILE_BYTES: usize = 32 * MIB;
/// The depth of entities within entities.
pub const ENTITY_NESTING: usize = 64;
/// Entities and defaults may add this much to any document...
pub const EXPANSION_ALLOWANCE: usize = 16 * MIB;
/// ...and this many bytes more for each byte read so far.
pub const EXPANSION_RATIO: u64 = 50;
