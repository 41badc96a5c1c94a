/**
 * @param {Response} response
 * @param {(chunk: Uint8Array) => void} onChunk
 */
export async function readChunks(response, onChunk) {
  const reader = response.body?.getReader();
  if (!reader) return;
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) onChunk(next.value);
  } catch (error) {
    // Or the query would run on for a reader that has given up.
    reader.cancel().catch(() => {});
    throw error;
  }
}
