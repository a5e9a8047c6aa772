#include "cli/preview.h"

#include "common/base/text.h"
#include "common/design/expression_types.h"

#include <inttypes.h>

/* A file's text could hold a terminal's control characters. */
static void print_name(const char *name)
{
    char copy[TABLE_MOST_NAME_BYTES + 1];
    snprintf(copy, sizeof copy, "%s", name);
    text_make_printable(copy);
    fputs(copy, stdout);
}

static void print_list(const char *label, char *const *names, size_t count)
{
    if (count == 0)
        return;
    printf("%-9s", label);
    for (size_t k = 0; k < count; k++) {
        fputs(k > 0 ? ", " : "", stdout);
        print_name(names[k]);
    }
    putchar('\n');
}

static void print_field(const char *label, const char *text)
{
    print_list(label, (char *[]){(char *)text}, question_has(text));
}

static void print_profile(const struct site_profile *profile)
{
    print_field("site", profile->site);
    if (profile->seating.sites > 0)
        printf("%-9sits digest, and that this is seat %zu of %zu\n", "roster",
               profile->seating.seat, profile->seating.sites);
    else
        print_field("rows", text_count(profile->rows).text);
    printf("%-9s%016" PRIx64 "\n", "digest", profile->fingerprint);
    if (profile->parts > 0)
        printf("%-9s%u/%u\n", "part", profile->part, profile->parts);
    print_field("weight", profile->weight);
    print_field("offset", profile->offset);
    for (size_t j = 0; profile->catalogue != NULL && j < profile->catalogue->n_columns; j++) {
        const struct catalogue_column *column = &profile->catalogue->columns[j];
        printf("%-9s", "column");
        print_name(column->name);
        printf(" (%s)\n", value_type_name(column->type));
    }
}

static void print_summary(const struct summary *summary)
{
    print_field("label", summary->roles != NULL ? summary->roles->label : NULL);
    print_list("classes", summary->labels, summary->n_labels);
    if (summary->rare_labels)
        print_field("classes", "not named, since one is in fewer rows than --min-rows");
    if (summary->index_end > 0)
        printf("%-9s%d to %" PRIu32 "\n", "indices", !summary->index_zero, summary->index_end - 1);
    for (const struct column *column = summary->columns;
         summary->n_columns > 0 && column < summary->columns + summary->n_columns; column++) {
        if (column->n_levels == 0)
            continue;
        printf("%-9s", "levels");
        print_name(column->name);
        for (size_t k = 0; k < column->n_levels; k++) {
            fputs(k > 0 ? ", " : ": ", stdout);
            print_name(column->levels[k]);
        }
        putchar('\n');
    }
    print_list("ignored", summary->ignored, summary->n_ignored);
    print_list("lacks", summary->not_ignored, summary->n_not_ignored);
}

bool preview_print(const struct site_resources *site, const char *name, struct error *error)
{
    struct site_response response = {0};
    const bool ok =
        site_respond(site, &(struct site_request){.kind = SITE_PROFILE}, &response, error);
    if (ok) {
        print_field("name", name);
        print_profile(&response.profile);
        if (response.finding.summary != NULL)
            print_summary(response.finding.summary);
    }
    site_response_release(&response);
    return ok;
}
