#include "tests/support/scratch.h"

#include "common/base/file.h"
#include "tests/support/test.h"

#include <ftw.h>
#include <limits.h>
#include <unistd.h>

static struct pool pool;
static char folder[] = "/tmp/curvet-test-XXXXXX";

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

static void clean_up(void)
{
    nftw(folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    pool_release(&pool);
}

struct pool *scratch_pool(void)
{
    static bool ready;
    if (!ready) {
        require(mkdtemp(folder) != NULL, "cannot make %s", folder);
        atexit(clean_up);
        ready = true;
    }
    return &pool;
}

const char *scratch_path(const char *name)
{
    return name[0] == '/' ? name : format("%s/%s", folder, name);
}

const char *scratch_write_bytes(const char *name, const void *data, size_t size)
{
    const char *path = scratch_path(name);
    FILE *stream = fopen(path, "wb");
    require(stream && fwrite(data, 1, size, stream) == size && fclose(stream) == 0,
            "cannot write %s", path);
    return path;
}

const char *scratch_write(const char *name, const char *text)
{
    return scratch_write_bytes(name, text, strlen(text));
}

char *scratch_read(const char *name)
{
    struct error error;
    char *text;
    size_t size;
    assert_ok(file_read(scratch_path(name), SIZE_MAX, scratch_pool(), &text, &size, &error), error);
    return text;
}

bool scratch_exists(const char *name)
{
    return access(scratch_path(name), F_OK) == 0;
}

const char *reference_data(const char *name)
{
    const char *place = getenv("CURVET_TEST_DATA");
    char path[PATH_MAX] = "";
    if (realpath(format("%s/%s", place != NULL ? place : "../shared/data", name), path) == NULL) {
        print_message("skipped: no data set \"%s\"; set CURVET_TEST_DATA to its folder\n", name);
        skip();
    }
    return format("%s", path);
}
