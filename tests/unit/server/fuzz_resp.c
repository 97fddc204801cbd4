/* However a stream is cut into pieces, the parser must find the same requests and the same error.
 */
#include "tests/unit/server/transcript.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    struct slice stream = {(const char *)data + 1, size - 1};
    struct buffer whole = transcribe(stream, SIZE_MAX);
    struct buffer pieces = transcribe(stream, (size_t)data[0] + 1);
    if (!slice_equal(buffer_slice(&whole), buffer_slice(&pieces)))
        abort();
    buffer_release(&whole);
    buffer_release(&pieces);
    return 0;
}
