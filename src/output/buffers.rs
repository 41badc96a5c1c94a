//! Large buffers are used again, since the allocator would give their pages back to the system,
//! which clears each anew.

use bytes::Bytes;
use parking_lot::Mutex;

/// A buffer holds a full chunk, and the item that filled it if that is not long.
pub const CHUNK_BYTES: usize = 512 << 10;
pub const BUFFER_BYTES: usize = CHUNK_BYTES + CHUNK_BYTES / 8;
const MAX_SPARE: usize = 16;

static SPARE: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());

struct Borrowed(Vec<u8>);

pub fn take() -> Vec<u8> {
    let spare = SPARE.lock().pop();
    spare.unwrap_or_else(|| Vec::with_capacity(BUFFER_BYTES))
}

/// A buffer keeps the pages of the most that it ever held, so the spare ones are freed now and then.
pub fn free_spare_buffers() {
    drop(std::mem::take(&mut *SPARE.lock()));
}

/// The buffer is spare again once the bytes have been dropped.
pub fn into_bytes(buffer: Vec<u8>) -> Bytes {
    match buffer.capacity() {
        BUFFER_BYTES => Bytes::from_owner(Borrowed(buffer)),
        _ => buffer.into(),
    }
}

impl AsRef<[u8]> for Borrowed {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        let mut spare = SPARE.lock();
        if spare.len() < MAX_SPARE {
            self.0.clear();
            spare.push(std::mem::take(&mut self.0));
        }
    }
}
