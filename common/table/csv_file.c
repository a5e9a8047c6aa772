#include "common/table/csv_file.h"

#include "common/table/csv_codes.h"

bool csv_file_defer(struct csv_file *file, struct frame_store *store, const struct error *problem,
                    struct error *error)
{
    if (file->problem == NULL)
        file->problem = pool_text(&store->pool, problem->message);
    return pool_check(&store->pool, error);
}

/* Gives each field that is loaded its column of the frame. */
static bool assign_slots(struct csv_file *file, struct frame_store *store, struct error *error)
{
    struct csv_layout *layout = &file->layout;
    bool *taken = POOL_NEW(&layout->pool, bool, store->names.count + layout->field_count);
    if (taken == NULL)
        return error_no_memory(error);
    for (size_t j = 0; j < layout->field_count; j++) {
        struct csv_field *field = &layout->fields[j];
        field->slot = CSV_NO_SLOT;
        if (field->role >= CSV_IGNORED)
            continue;
        if (names_find(&store->names, field->name) == NAMES_ABSENT &&
            frame_store_add_column(store, field->name, error) == NULL)
            return false;
        const size_t slot = names_find(&store->names, field->name);
        if (taken[slot]) {
            const size_t line = layout->header != NULL ? layout->header->line : 1;
            frame_store_set_problem(store, &store->columns[slot].problem, field->name,
                                    (struct location){.line = line, .file = file->name}, NULL,
                                    "two columns have this name; rename one");
            continue;
        }
        taken[field->slot = slot] = true;
        store->columns[slot].declared |= field->declared;
    }
    return true;
}

/* Fails for the first sample that leaves the decimal mark in doubt; or, without roles, makes each
 * such sample the problem of its column. */
static bool report_doubts(struct csv_file *file, struct frame_store *store, struct error *error)
{
    const struct csv_layout *layout = &file->layout;
    for (size_t i = 0; i < layout->sample_count; i++) {
        const struct csv_sample *sample = &layout->samples[i];
        for (size_t j = 0; j < layout->field_count && j < sample->count; j++) {
            const struct csv_field *field = &layout->fields[j];
            const char *doubt = field->slot == CSV_NO_SLOT || field->declared
                                    ? NULL
                                    : csv_doubt(sample->cell[j], layout->delimiter);
            if (doubt == NULL)
                continue;
            const struct location location = {.line = sample->line, .file = file->name};
            error_format(error, ERROR_INPUT, "%s:%zu: \"%.40s\" %s", location.file, location.line,
                         sample->cell[j], doubt);
            if (!layout->without_roles || !csv_file_defer(file, store, error, error))
                return false;
            frame_store_set_problem(store, &store->columns[field->slot].problem, field->name,
                                    location, sample->cell[j], doubt);
        }
    }
    return true;
}

bool csv_file_place_fields(struct csv_file *file, const struct table_load *load,
                           struct frame_store *store, struct error *error)
{
    file->name = load->name;
    file->first = store->rows;
    return (load->loaded != NULL ? csv_choose_fields(load, &file->layout, error)
                                 : csv_assign_roles(load, &file->layout, error)) &&
           assign_slots(file, store, error);
}

bool csv_file_open(struct csv_file *file, const struct table_load *load, struct frame_store *store,
                   struct error *error)
{
    return csv_find_header(load, &file->layout, error) &&
           csv_file_place_fields(file, load, store, error) &&
           (csv_find_numbers(load, &file->layout) || report_doubts(file, store, error)) &&
           csv_find_codes(load, &file->layout, error);
}
