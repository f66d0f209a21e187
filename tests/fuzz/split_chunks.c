/* split_chunks TRACE: saves each chunk of a native trace as TRACE.N, in the form that the
 * native-chunk fuzzer takes: its kind, then its content. */
#include "workloads/traces/native/chunk.h"

static bool save_chunks(fl_chunk_reader *reader, const char *path, GError **error)
{
    fl_chunk chunk;
    for (int number = 0; fl_chunk_read(reader, &chunk, error); number++) {
        if (chunk.kind == FL_CHUNK_NONE)
            return true;
        g_autofree char *name = g_strdup_printf("%s.%d", path, number);
        g_autoptr(GString) seed = g_string_append_c(g_string_new(NULL), (char)chunk.kind);
        g_string_append_len(seed, (const char *)chunk.content, (gssize)chunk.size);
        if (!g_file_set_contents(name, seed->str, (gssize)seed->len, error))
            break;
    }
    return false;
}

int main(int argc, char **argv)
{
    g_return_val_if_fail(argc == 2, 2);
    g_autoptr(GError) error = NULL;
    g_autoptr(fl_input) input = fl_input_open(argv[1], &error);
    fl_chunk_reader *reader = input ? fl_chunk_reader_new(input, &error) : NULL;
    if (!reader || !save_chunks(reader, argv[1], &error))
        g_printerr("%s\n", error->message);
    g_clear_pointer(&reader, fl_chunk_reader_free);
    return error != NULL;
}
