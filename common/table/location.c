#include "common/table/location.h"

#include "common/table/input.h"
#include "common/table/region.h"

#include <assert.h>
#include <stdint.h>

bool locations_record(struct locations *locations, const struct location *location,
                      struct error *error)
{
    if (locations->count > 0) {
        const struct location *last = &locations->items[locations->count - 1];
        if (last->file == location->file &&
            location->line - last->line == location->row - last->row)
            return true;
    }
    bool failed = false;
    REGION_GROW(locations->items, locations->count + 1, &failed);
    if (failed)
        return error_no_memory(error);
    locations->items[locations->count++] = *location;
    return true;
}

static size_t find_item(const struct locations *locations, size_t row)
{
    assert(locations->count > 0);
    size_t low = 0;
    for (size_t high = locations->count; high - low > 1;) {
        const size_t middle = low + (high - low) / 2;
        if (locations->items[middle].row <= row)
            low = middle;
        else
            high = middle;
    }
    return low;
}

size_t locations_run(const struct locations *locations, size_t row)
{
    const size_t next = find_item(locations, row) + 1;
    return next < locations->count ? locations->items[next].row - row : SIZE_MAX;
}

struct location locations_find(const struct locations *locations, size_t row)
{
    struct location location = locations->items[find_item(locations, row)];
    location.line += row - location.row;
    location.row = row;
    return location;
}

void locations_release(struct locations *locations)
{
    region_free(locations->items);
    *locations = (struct locations){0};
}

bool location_wrap_error(struct location location, struct error *error)
{
    size_t before = 0;
    struct input *input = NULL;
    struct error ignored;
    const bool known =
        location.unread == 0 || (input_open(location.file, false, &input, &ignored) &&
                                 input_count_lines(input, location.unread, &before, &ignored));
    input_close(&input);
    if (!known)
        return error_wrap(error, "%s: line %zu of this part", location.file, location.line);
    return error_wrap(error, "%s:%zu", location.file, before + location.line);
}
