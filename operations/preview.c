#include "operations/preview.h"

#include "common/base/text.h"
#include "common/design/expression_types.h"

#include <inttypes.h>

/* A file's text could hold a terminal's control characters. */
static void print_name(FILE *stream, const char *name)
{
    char copy[TABLE_MOST_NAME_BYTES + 1];
    snprintf(copy, sizeof copy, "%s", name);
    text_make_printable(copy);
    fputs(copy, stream);
}

static void print_list(FILE *stream, const char *label, char *const *names, size_t count)
{
    if (count == 0)
        return;
    fprintf(stream, "%-9s", label);
    for (size_t k = 0; k < count; k++) {
        fputs(k > 0 ? ", " : "", stream);
        print_name(stream, names[k]);
    }
    fputc('\n', stream);
}

static void print_field(FILE *stream, const char *label, const char *text)
{
    print_list(stream, label, (char *[]){(char *)text}, question_has(text));
}

static void print_profile(FILE *stream, const struct site_profile *profile)
{
    print_field(stream, "site", profile->site);
    if (profile->seating.sites > 0)
        fprintf(stream, "%-9sits digest, and that this is seat %zu of %zu\n", "roster",
                profile->seating.seat, profile->seating.sites);
    else
        print_field(stream, "rows", text_count(profile->rows).text);
    fprintf(stream, "%-9s%016" PRIx64 "\n", "digest", profile->fingerprint);
    if (profile->parts > 0)
        fprintf(stream, "%-9s%u/%u\n", "part", profile->part, profile->parts);
    print_field(stream, "weight", profile->weight);
    print_field(stream, "offset", profile->offset);
    for (size_t j = 0; profile->catalogue != NULL && j < profile->catalogue->n_columns; j++) {
        const struct catalogue_column *column = &profile->catalogue->columns[j];
        fprintf(stream, "%-9s", "column");
        print_name(stream, column->name);
        fprintf(stream, " (%s)\n", value_type_name(column->type));
    }
}

static void print_summary(FILE *stream, const struct summary *summary)
{
    print_field(stream, "label", summary->roles != NULL ? summary->roles->label : NULL);
    print_list(stream, "classes", summary->labels, summary->n_labels);
    if (summary->rare_labels)
        print_field(stream, "classes", "not named, since one is in fewer rows than --min-rows");
    if (summary->index_end > 0)
        fprintf(stream, "%-9s%d to %" PRIu32 "\n", "indices", !summary->index_zero,
                summary->index_end - 1);
    for (const struct column *column = summary->columns;
         summary->n_columns > 0 && column < summary->columns + summary->n_columns; column++) {
        if (column->n_levels == 0)
            continue;
        fprintf(stream, "%-9s", "levels");
        print_name(stream, column->name);
        for (size_t k = 0; k < column->n_levels; k++) {
            fputs(k > 0 ? ", " : ": ", stream);
            print_name(stream, column->levels[k]);
        }
        fputc('\n', stream);
    }
    print_list(stream, "ignored", summary->ignored, summary->n_ignored);
    print_list(stream, "lacks", summary->not_ignored, summary->n_not_ignored);
}

bool preview_print(const struct site_resources *site, const char *name, FILE *stream,
                   struct error *error)
{
    struct site_response response = {0};
    const bool ok =
        site_respond(site, &(struct site_request){.kind = SITE_PROFILE}, &response, error);
    if (ok) {
        print_field(stream, "name", name);
        print_profile(stream, &response.profile);
        if (response.finding.summary != NULL)
            print_summary(stream, response.finding.summary);
    }
    site_response_release(&response);
    return ok;
}
