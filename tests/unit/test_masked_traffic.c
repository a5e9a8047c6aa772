/* Records all that a worker sends in a fit and a description, and searches it for the site's own
 * sums and its number of rows. The same search finds both if the worker has no roster. */
#include "common/mask/fixed_point.h"
#include "tests/support/plain_site.h"
#include "tests/support/sample.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

enum {
    SITES = 3,
    WATCHED = 1,     /* the node of the first site */
    OWN_ROWS = 1237, /* in a text, 1237 or 1,237 */
    ALL_ROWS = 2000,
    FEATURES = 9,
    MOST_MESSAGES = 2000,
    /* A word with fewer changes from one bit to the next could occur by chance, or as a tag. */
    DISTINCTIVE_CHANGES = 12,
};

static struct {
    struct bytes sent[MOST_MESSAGES];
    const Curvet__Task *tasks[MOST_MESSAGES];
    struct window windows[MOST_MESSAGES];
    size_t sent_count, task_count;
} tape;

static void note_task(const Curvet__Task *task, struct window window)
{
    require(tape.task_count < MOST_MESSAGES, "too many tasks");
    tape.windows[tape.task_count] = window;
    tape.tasks[tape.task_count++] = MESSAGE_CLONE(scratch_pool(), Curvet__Task, task);
}

static void record(size_t from, size_t to, struct bytes message)
{
    if (from == WATCHED) {
        require(tape.sent_count < MOST_MESSAGES, "too many messages");
        tape.sent[tape.sent_count++] = (struct bytes){
            memcpy(POOL_NEW(scratch_pool(), uint8_t, message.size), message.data, message.size),
            message.size};
    }
    if (to != WATCHED)
        return;
    Curvet__Envelope *envelope = curvet__envelope__unpack(NULL, message.size, message.data);
    const Curvet__ToWorker *body = envelope->to_worker;
    const Curvet__MaskedRequest *masked =
        body->body_case == CURVET__TO_WORKER__BODY_INQUIRY ? body->inquiry->masked : NULL;
    if (body->body_case == CURVET__TO_WORKER__BODY_ASSIGNMENT)
        note_task(body->assignment->task, WINDOW_USUAL);
    else if (masked != NULL && masked->task != NULL)
        note_task(masked->task, (struct window){masked->first_band, masked->limbs});
    curvet__envelope__free_unpacked(envelope, NULL);
}

static bool was_sent(const void *pattern, size_t size)
{
    for (size_t i = 0; i < tape.sent_count; i++)
        if (memmem(tape.sent[i].data, tape.sent[i].size, pattern, size) != NULL)
            return true;
    return false;
}

struct search {
    size_t sought, found;
};

static void seek_word(uint64_t word, struct search *search)
{
    if (__builtin_popcountll(word ^ word >> 1) < DISTINCTIVE_CHANGES)
        return;
    search->sought++;
    search->found += was_sent(&word, sizeof word);
}

static void seek_double(double value, struct search *search)
{
    uint64_t word;
    memcpy(&word, &value, sizeof word);
    seek_word(word, search);
}

/* Whether any integer field of the message, or of one within it, holds the site's rows. */
static bool has_rows(const ProtobufCMessage *message) /* NOLINT(misc-no-recursion) */
{
    const char *const base = (const char *)message;
    bool found = false;
    for (size_t f = 0; message != NULL && f < message->descriptor->n_fields; f++) {
        const ProtobufCFieldDescriptor *field = &message->descriptor->fields[f];
        const bool repeated = field->label == PROTOBUF_C_LABEL_REPEATED;
        const void *quantifier = base + field->quantifier_offset, *items = base + field->offset;
        if (field->flags & PROTOBUF_C_FIELD_FLAG_ONEOF &&
            *(const uint32_t *)quantifier != field->id)
            continue;
        items = repeated ? *(const void *const *)items : items;
        for (size_t i = 0; i < (repeated ? *(const size_t *)quantifier : 1); i++) {
            if (field->type == PROTOBUF_C_TYPE_MESSAGE)
                found |= has_rows(((const ProtobufCMessage *const *)items)[i]);
            else if (field->type == PROTOBUF_C_TYPE_STRING)
                found |= strstr(((const char *const *)items)[i], "237") != NULL;
            else if (field->type == PROTOBUF_C_TYPE_UINT32)
                found |= ((const uint32_t *)items)[i] == OWN_ROWS;
            else if (field->type == PROTOBUF_C_TYPE_UINT64 || field->type == PROTOBUF_C_TYPE_SINT64)
                found |= ((const uint64_t *)items)[i] == OWN_ROWS;
        }
    }
    return found;
}

static bool rows_were_sent(void)
{
    bool found = was_sent(&(double){OWN_ROWS}, sizeof(double)) ||
                 was_sent(&(uint64_t){OWN_ROWS}, sizeof(uint64_t)) ||
                 was_sent(&(uint64_t){(uint64_t)OWN_ROWS << BAND_BITS}, sizeof(uint64_t));
    for (size_t i = 0; i < tape.sent_count; i++) {
        Curvet__Envelope *sent =
            curvet__envelope__unpack(NULL, tape.sent[i].size, tape.sent[i].data);
        found |= has_rows(&sent->base);
        curvet__envelope__free_unpacked(sent, NULL);
    }
    return found;
}

static const char *write_rows(const struct sample *sample, size_t begin, size_t end)
{
    const char *path = scratch_path(format("from-%zu.csv", begin));
    FILE *file = fopen(path, "w");
    fputs("y,a,b,c,d,e,f,g,h,i\n", file);
    for (size_t row = begin; row < end; row++) {
        fprintf(file, "%d", sample->y[row] > 0);
        for (size_t j = 0; j < FEATURES; j++)
            fprintf(file, ",%.17g", sample->x[row * FEATURES + j]);
        fputc('\n', file);
    }
    assert_int_equal(fclose(file), 0);
    return path;
}

static struct star *open_star(bool masked, const char *label)
{
    const struct sample sample =
        sample_make((struct sample_recipe){"logistic", ALL_ROWS, .features = FEATURES});
    const char *const paths[] = {write_rows(&sample, 0, OWN_ROWS),
                                 write_rows(&sample, OWN_ROWS, 1500),
                                 write_rows(&sample, 1500, ALL_ROWS)};
    struct star *star = star_open(
        (struct star_setup){paths, SITES, .masked = masked, .min_rows = 3, .reading.label = label});
    star->observe = record;
    tape.sent_count = tape.task_count = 0;
    return star;
}

static void search_fit(bool masked, const char *label, const char *options)
{
    struct star *star = open_star(masked, label);
    const struct model model = star_fit(star, options);
    struct search doubles = {0}, fixed = {0};
    struct plain_site site;
    plain_site_open(&site, star, WATCHED - 1, star_job(options), model.schema);
    for (size_t t = 0; t < tape.task_count; t++) {
        struct share_shape shape = {0, tape.windows[t], SITES};
        const size_t header = share_words(shape);
        const double *sums = plain_site_answer(&site, tape.tasks[t], &shape.count);
        uint64_t *words = POOL_NEW(scratch_pool(), uint64_t, share_words(shape));
        share_encode(shape, sums, words);
        for (size_t i = 0; i < shape.count; i++)
            seek_double(sums[i], &doubles);
        for (size_t i = header; i < share_words(shape); i++)
            seek_word(words[i], &fixed);
    }
    plain_site_close(&site);
    star_close(star);
    assert_true(doubles.sought > 100 && fixed.sought > 100);
    assert_int_equal(rows_were_sent(), !masked);
    if (masked)
        assert_int_equal(doubles.found + fixed.found, 0);
    else
        assert_int_equal(doubles.found, doubles.sought);
}

TEST(a_fit_sends_no_plain_sum_and_no_count_of_rows)
{
    for (size_t masked = 0; masked < 2; masked++) {
        search_fit(masked, NULL, "loss=logistic;formula=y ~ .;vcov=HC0;blocks=1");
        search_fit(masked, "y", "l2=0.1,0.01;cv=2;blocks=1");
        search_fit(masked, "y", "method=newton-cg");
    }
}

TEST(a_description_sends_no_mean_of_the_site_and_no_count_of_its_rows)
{
    const struct describe_request request = {.by = "y"};
    struct star *star = open_star(false, NULL);
    const struct description own = star_describe(star, request).sites[WATCHED - 1];
    for (size_t masked = 0; masked < 2; masked++) {
        struct search doubles = {0};
        if (masked)
            star_describe(star = open_star(true, NULL), request);
        for (size_t j = 0; j < own.n_columns; j++) {
            for (size_t g = 0; g <= own.n_groups; g++) {
                seek_double(own.columns[j].figures[g].moments.mean, &doubles);
                seek_double(own.columns[j].figures[g].moments.squares, &doubles);
            }
            for (size_t q = 0; q < DESCRIBE_QUARTILES; q++)
                seek_double(own.columns[j].quartiles[q], &doubles);
        }
        assert_true(doubles.sought > 50);
        assert_int_equal(doubles.found, masked ? 0 : doubles.sought);
        assert_int_equal(rows_were_sent(), !masked);
        star_close(star);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_fit_sends_no_plain_sum_and_no_count_of_rows),
        cmocka_unit_test(a_description_sends_no_mean_of_the_site_and_no_count_of_its_rows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
