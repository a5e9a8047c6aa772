/* A server that departs from the protocol gets a refusal or noise from real workers, and never the
 * sums of fewer than all the sites. */
#include "common/mask/session.h"
#include "common/net/wire_data.h"
#include "common/net/wire_describe.h"
#include "server/relay.h"
#include "tests/support/mock_server.h"
#include "tests/support/plain_site.h"
#include "tests/support/rosters.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"
#include "tests/support/trial.h"

#define FIT "loss=logistic;formula=sick ~ age + log(w)"
#define NO_REQUEST ((Curvet__MaskedRequest)CURVET__MASKED_REQUEST__INIT)
#define NOT_GENUINE "is not genuine"

enum {
    SITES = TRIAL_SITES,
    COEFFICIENTS = 3,
    MOST_SHARES = 3 * SITES,
};

static const double POINT[COEFFICIENTS] = {0.3, -0.2, 0.1};
static const double OTHER_POINT[COEFFICIENTS] = {0.3, -0.2, 0.100001};

static struct mock_server *server;
static const struct schema *schema;

/* What the server has collected, beside what each would be without its masks. */
static struct {
    struct share_shape shape;
    const uint64_t *masked[MOST_SHARES], *plain[MOST_SHARES];
    size_t count;
} shares;

static void agree(const char *options)
{
    struct agreement_total total;
    struct error error;
    mock_server_agree(server, options);
    assert_ok(relay_take_agreement(server->responses, SITES, scratch_pool(), &total, &error),
              error);
    Curvet__Schema *message = curvet__schema__unpack(NULL, total.schema.size, total.schema.data);
    schema = schema_from_wire(message, scratch_pool());
    curvet__schema__free_unpacked(message, NULL);
}

static int start_workers(void **state)
{
    (void)state;
    trial_write();
    const char *const paths[] = {scratch_path("site0.csv"), scratch_path("site1.csv"),
                                 scratch_path("site2.csv")};
    server = mock_server_open(star_open((struct star_setup){paths, SITES, .masked = true}));
    shares.count = 0;
    agree(FIT);
    return 0;
}

static int stop_workers(void **state)
{
    (void)state;
    mock_server_close(server);
    return 0;
}

static Curvet__MaskedRequest evaluation(uint64_t sequence, const double *point)
{
    Curvet__MaskedRequest request = CURVET__MASKED_REQUEST__INIT;
    request.task = POOL_NEW(scratch_pool(), Curvet__Task, 1);
    curvet__task__init(request.task);
    request.task->sequence = sequence;
    request.task->epoch = 1;
    request.task->kind = CURVET__TASK__KIND__EVALUATE;
    request.task->curvature = CURVET__TASK__CURVATURE__FULL;
    request.task->point = (double *)point;
    request.task->n_point = COEFFICIENTS;
    request.first_band = (uint32_t)WINDOW_USUAL.first_band;
    request.limbs = (uint32_t)WINDOW_USUAL.limbs;
    return request;
}

static void collect(size_t seat, Curvet__MaskedRequest request)
{
    const Curvet__InquiryResponse *response = mock_server_step(server, seat, request);
    struct plain_site site;
    require(response->decline == NULL, "%s", response->decline->reason);
    shares.shape = (struct share_shape){0, {request.first_band, request.limbs}, SITES};
    plain_site_open(&site, server->star, seat, star_job(FIT), schema);
    const double *sums = plain_site_answer(&site, request.task, &shares.shape.count);
    plain_site_close(&site);
    uint64_t *plain = POOL_NEW(scratch_pool(), uint64_t, share_words(shares.shape));
    share_encode(shares.shape, sums, plain);
    assert_int_equal(response->masked->n_share, share_words(shares.shape));
    require(shares.count < MOST_SHARES, "too many shares");
    shares.plain[shares.count] = plain;
    shares.masked[shares.count++] = response->masked->share;
}

static void collect_round(Curvet__MaskedRequest request)
{
    for (size_t seat = 0; seat < SITES; seat++)
        collect(seat, request);
}

/* Tries every way to add, subtract or leave out each share. Counts those in which the masks cancel
 * in any word: 2 for one honest round, which may be added or subtracted, and 8 for two. */
static size_t count_cancellations(void)
{
    const size_t words = share_words(shares.shape);
    uint64_t *masked = POOL_NEW(scratch_pool(), uint64_t, 2 * words), *plain = masked + words;
    size_t ways = 1, found = 0;
    for (size_t i = 0; i < shares.count; i++)
        ways *= 3;
    for (size_t way = 1; way < ways; way++) {
        memset(masked, 0, 2 * words * sizeof *masked);
        for (size_t i = 0, rest = way; rest > 0; i++, rest /= 3) {
            if (rest % 3 == 0)
                continue;
            share_add(shares.shape, shares.masked[i], rest % 3 == 2, masked);
            share_add(shares.shape, shares.plain[i], rest % 3 == 2, plain);
        }
        bool cancels = false;
        for (size_t k = 0; k < words; k++)
            cancels |= masked[k] == plain[k];
        found += cancels;
    }
    return found;
}

static enum total_kind kind_of_total(void)
{
    struct relay_total total;
    struct error error;
    assert_ok(relay_add_shares(server->responses, shares.shape, scratch_pool(), &total, &error),
              error);
    return total.kind;
}

static void expect_only_noise(void)
{
    assert_int_equal(kind_of_total(), TOTAL_NOISE);
    assert_int_equal(count_cancellations(), 0);
}

static void expect_refusal(const Curvet__InquiryResponse *response, const char *words)
{
    require(response != NULL && response->decline != NULL, "no refusal with \"%s\"", words);
    assert_contains(response->decline->reason, words);
    assert_true(!response->masked && !response->finding && !response->description);
}

/* The step is refused, and so is the task that follows it. */
static void expect_session_to_end(size_t seat, Curvet__MaskedRequest request, const char *words)
{
    expect_refusal(mock_server_step(server, seat, request), words);
    expect_refusal(mock_server_step(server, seat, evaluation(9, POINT)), words);
}

static void open_anew(const char *options)
{
    mock_server_plan_fit(server, options);
    mock_server_open_all(server);
}

TEST(an_honest_server_gets_the_total_and_no_part_of_it)
{
    collect_round(evaluation(1, POINT));
    assert_int_equal(kind_of_total(), TOTAL_EXACT);
    assert_int_equal(count_cancellations(), 2);
}

TEST(a_repeated_step_gets_the_same_bytes_whatever_it_asks)
{
    collect_round(evaluation(1, POINT));
    for (size_t i = 0; i < 2; i++) {
        server->steps[0]--;
        const Curvet__MaskedResponse *again =
            mock_server_step(server, 0, evaluation(1 + i, i == 0 ? POINT : OTHER_POINT))->masked;
        assert_memory_equal(again->share, shares.masked[0], again->n_share * sizeof(uint64_t));
    }
    server->steps[0] -= 2;
    assert_null(mock_server_step(server, 0, evaluation(3, OTHER_POINT)));
    server->steps[0] += 2;
    const Curvet__MaskedResponse *skipped =
        mock_server_step(server, 0, evaluation(3, POINT))->masked;
    assert_true(skipped->lost && skipped->n_share == 0);
}

TEST(a_repeated_task_gets_new_masks)
{
    collect_round(evaluation(1, POINT));
    collect_round(evaluation(1, POINT));
    collect(0, evaluation(1, POINT));
    assert_int_equal(count_cancellations(), 8);
    expect_session_to_end(1, evaluation(1, OTHER_POINT), "out of order");
}

TEST(different_points_give_noise)
{
    for (size_t seat = 0; seat < SITES; seat++)
        collect(seat, evaluation(1, seat == 0 ? OTHER_POINT : POINT));
    expect_only_noise();
}

/* Weights of 0 would leave the other sites out. */
TEST(different_class_weights_give_noise)
{
    for (size_t seat = 0; seat < SITES; seat++) {
        const Curvet__MaskedRequest request = evaluation(1, POINT);
        request.task->class_weights = seat == 0 ? (double[]){1, 1} : (double[]){0x1p-20, 0x1p-20};
        request.task->n_class_weights = 2;
        collect(seat, request);
    }
    expect_only_noise();
}

TEST(different_earlier_requests_give_noise_ever_after)
{
    for (size_t seat = 0; seat < SITES; seat++)
        collect(seat, evaluation(1, seat == 2 ? OTHER_POINT : POINT));
    collect_round(evaluation(2, POINT));
    expect_only_noise();
}

TEST(different_windows_give_noise)
{
    for (size_t seat = 0; seat < SITES; seat++) {
        Curvet__MaskedRequest request = evaluation(1, POINT);
        request.first_band += seat == 1;
        collect(seat, request);
    }
    expect_only_noise();
}

/* Whole numbers only. Were the sums that do not fit left out, the rest would be exposed. */
TEST(a_window_that_is_too_narrow_gives_no_number)
{
    Curvet__MaskedRequest request = evaluation(1, POINT);
    request.first_band = UNIT_BAND;
    collect_round(request);
    assert_int_equal(kind_of_total(), TOTAL_TOO_NARROW);
    struct share_shape empty = shares.shape;
    empty.count = 0;
    uint64_t *total = POOL_NEW(scratch_pool(), uint64_t, share_words(shares.shape));
    for (size_t seat = 0; seat < SITES; seat++)
        share_add(shares.shape, shares.masked[seat], false, total);
    /* Even the count of rows, which would fit, fills its upper word. */
    for (size_t k = share_words(empty); k < share_words(shares.shape); k++)
        assert_true(total[k] != 0 && total[k] != UINT64_MAX);
    request.limbs = 1000;
    expect_session_to_end(0, request, "no valid window");
}

TEST(different_settings_or_questions_are_refused)
{
    static const char *const others[] = {FIT ";seed=7", FIT ";where=age > 0",
                                         "loss=logistic;formula=sick ~ age + w"};
    for (size_t i = 0; i < COUNT(others); i++) {
        open_anew(FIT);
        mock_server_plan_fit(server, others[i]);
        server->session--;
        mock_server_restart(server, 0);
        mock_server_step(server, 0, NO_REQUEST);
        server->steps[1] = server->steps[2] = 1;
        mock_server_relay(server);
        for (size_t seat = 0; seat < SITES; seat++)
            expect_refusal(server->responses[seat], NOT_GENUINE);
    }
}

TEST(swapped_forged_or_reflected_fresh_keys_are_refused)
{
    for (size_t how = 0; how < 5; how++) {
        open_anew(FIT);
        const Curvet__MaskedRequest request = mock_server_letters(server, server->responses, 0);
        Curvet__Letter *second = request.letters[1], *third = request.letters[2];
        const Curvet__Letter kept = *second;
        if (how == 0) {
            *second = *third;
            *third = kept;
        } else if (how == 1) {
            second->body = third->body;
        } else if (how == 2) {
            second->body.data[0] ^= 1; /* in its fresh key */
        } else if (how == 3) {
            *second = *mock_server_letters(server, server->responses, 1).letters[0];
        } else {
            *second = *mock_server_letters(server, server->responses, 2).letters[1];
        }
        expect_session_to_end(0, request, "the letter from site01 " NOT_GENUINE);
    }
}

/* The session's name and question are the same, so the old letters are genuine. */
TEST(replayed_fresh_keys_are_refused)
{
    const Curvet__InquiryResponse *old[SITES], *old_counts[SITES];
    open_anew(FIT);
    memcpy(old, server->responses, sizeof old);
    mock_server_relay(server);
    memcpy(old_counts, server->responses, sizeof old);
    for (size_t with_own = 0; with_own < 2; with_own++) {
        mock_server_restart(server, 0);
        const Curvet__InquiryResponse *fresh = mock_server_step(server, 0, NO_REQUEST);
        old[0] = with_own ? fresh : old[0];
        if (with_own) {
            old_counts[0] = mock_server_step(server, 0, mock_server_letters(server, old, 0));
            expect_session_to_end(0, mock_server_letters(server, old_counts, 0), NOT_GENUINE);
        } else {
            expect_session_to_end(0, mock_server_letters(server, old, 0), NOT_GENUINE);
        }
    }
}

/* Without rules there is no turn after the keys in which to notice. */
TEST(replayed_fresh_keys_give_noise_where_nothing_is_counted)
{
    const struct sample sample = sample_make((struct sample_recipe){"logistic", 90, .features = 2});
    const char *path = sample_write(&sample, 0, sample.rows, "rows.svm");
    const Curvet__InquiryResponse *letters[SITES];
    mock_server_close(server);
    server = mock_server_open(
        star_open((struct star_setup){&path, SITES, true, .masked = true, .min_rows = 1}));
    open_anew("");
    memcpy(letters, server->responses, sizeof letters);
    mock_server_relay(server);
    for (size_t seat = 0; seat < SITES; seat++)
        mock_server_step(server, seat, evaluation(1, POINT));
    const uint64_t *before = server->responses[0]->masked->share;
    shares.shape = (struct share_shape){0, WINDOW_USUAL, SITES};
    const size_t words = server->responses[0]->masked->n_share;
    shares.shape.count = (words - share_words(shares.shape)) / WINDOW_USUAL.limbs;
    assert_int_equal(kind_of_total(), TOTAL_EXACT);

    mock_server_restart(server, 0);
    letters[0] = mock_server_step(server, 0, NO_REQUEST);
    assert_true(
        mock_server_step(server, 0, mock_server_letters(server, letters, 0))->masked->agreed);
    const uint64_t *after = mock_server_step(server, 0, evaluation(1, POINT))->masked->share;
    assert_int_equal(kind_of_total(), TOTAL_NOISE);
    for (size_t k = 0; k < words; k++)
        assert_true(before[k] != after[k]);
}

TEST(a_dropped_site_is_refused_or_leaves_noise)
{
    collect(0, evaluation(1, POINT));
    collect(1, evaluation(1, POINT));
    expect_only_noise();
    open_anew(FIT);
    Curvet__MaskedRequest request = mock_server_letters(server, server->responses, 0);
    request.n_letters--;
    expect_session_to_end(0, request, "the server brought 2 sites, and the roster has 3");
}

TEST(an_added_site_is_refused)
{
    /* It knows the roster, and takes the last site's seat, but has another secret. */
    struct roster impostor = *server->star->resources[2].roster;
    memcpy(impostor.secret, rosters_make(1)->secret, sizeof impostor.secret);
    struct error error;
    assert_ok(roster_agree(&impostor, scratch_pool(), &error), error);
    open_anew(FIT);
    Curvet__MaskedRequest request = mock_server_letters(server, server->responses, 0);
    request.letters = (Curvet__Letter *[]){request.letters[0], request.letters[1],
                                           request.letters[2], request.letters[2]};
    request.n_letters++;
    expect_session_to_end(0, request, "the server brought 4 sites");

    server->star->resources[2].roster = &impostor;
    mock_server_restart(server, 2);
    open_anew(FIT);
    expect_session_to_end(0, mock_server_letters(server, server->responses, 0),
                          "the letter from site02 " NOT_GENUINE);
    mock_server_restart(server, 2); /* which lets go of the impostor's roster */
}

TEST(a_roster_with_a_key_of_small_order_is_refused)
{
    struct roster roster = rosters_make(3)[0];
    roster.sites = (struct roster_site[]){roster.sites[0], {{0}, "weak"}, roster.sites[2]};
    struct error error;
    assert_false(roster_agree(&roster, scratch_pool(), &error));
    assert_contains(error.message, "weak.pub is not a valid public key");
}

TEST(a_task_before_the_keys_or_the_counts_is_refused)
{
    open_anew(FIT);
    expect_session_to_end(0, evaluation(1, POINT), "the server brought 0 sites");
    open_anew(FIT);
    mock_server_relay(server);
    expect_session_to_end(0, evaluation(1, POINT), "the server brought 0 sites");
}

TEST(plain_requests_are_refused)
{
    Curvet__Start start = CURVET__START__INIT;
    Curvet__Assignment assignment = CURVET__ASSIGNMENT__INIT;
    Curvet__ToWorker message = CURVET__TO_WORKER__INIT;
    start.fit = assignment.fit = server->session;
    start.settings = server->opening.settings;
    start.n_settings = server->opening.n_settings;
    start.schema = schema_to_wire(schema, scratch_pool());
    assignment.task = evaluation(1, POINT).task;
    for (size_t i = 0; i < 2; i++) {
        message.body_case = i ? CURVET__TO_WORKER__BODY_ASSIGNMENT : CURVET__TO_WORKER__BODY_START;
        if (i == 0)
            message.start = &start;
        else
            message.assignment = &assignment;
        const Curvet__FromWorker *answer = mock_server_tell(server, 0, message);
        assert_int_equal(answer->body_case, CURVET__FROM_WORKER__BODY_DECLINE);
        assert_contains(answer->decline->reason, "only masked sums");
    }
    expect_refusal(mock_server_inquire(server, 0, server->opening), "only masked sums");
    server->opening.describe =
        describe_request_to_wire(&(struct describe_request){0}, scratch_pool());
    expect_refusal(mock_server_inquire(server, 0, server->opening), "only masked sums");
}

TEST(an_update_is_refused)
{
    const Curvet__MaskedRequest request = evaluation(1, POINT);
    request.task->kind = CURVET__TASK__KIND__UPDATE;
    request.task->curvature = CURVET__TASK__CURVATURE__NONE;
    request.task->method = "newton";
    request.task->blocks = 50;
    request.task->total_weight = 450;
    expect_session_to_end(0, request, "an update from one site");
}

/* An honest server would have refused some of these itself. */
TEST(each_site_refuses_for_itself_what_would_single_it_out)
{
    static const char *const fits[] = {FIT ";method=sucag", FIT ";blocks=2",
                                       FIT ";where=.site == 'site0'", FIT ";vcov=cluster:.site"};
    static const struct describe_request descriptions[] = {{.by = ".site"},
                                                           {.where = ".site == 'site0'"}};
    for (size_t i = 0; i < COUNT(fits) + COUNT(descriptions); i++) {
        mock_server_plan_fit(server, i < COUNT(fits) ? fits[i] : "");
        if (i >= COUNT(fits))
            server->opening.describe =
                describe_request_to_wire(&descriptions[i - COUNT(fits)], scratch_pool());
        expect_session_to_end(0, NO_REQUEST, "--roster forbids");
    }
    mock_server_plan_fit(server, FIT);
    server->opening.question->where = ".site == 'site0'";
    expect_session_to_end(0, NO_REQUEST, "--roster forbids");
    mock_server_plan_fit(server, FIT);
    server->opening.question = NULL;
    expect_session_to_end(0, NO_REQUEST, "no question");
}

static bool holds(const Curvet__InquiryResponse *response, const char *text)
{
    const struct bytes bytes = message_pack_into(scratch_pool(), &response->base);
    return memmem(bytes.data, bytes.size, text, strlen(text)) != NULL;
}

TEST(one_sites_refusal_keeps_the_levels_from_the_server)
{
    struct agreement_total total;
    struct error error;
    server->star->rules[2].min_rows = 100; /* more than have its arm "c" */
    mock_server_agree(server, "loss=logistic;formula=sick ~ arm");
    expect_refusal(server->responses[2], "--min-rows 100");
    for (size_t seat = 0; seat < 2; seat++)
        assert_true(server->responses[seat]->masked->agreed &&
                    !holds(server->responses[seat], "armc"));
    assert_false(relay_take_agreement(server->responses, 2, scratch_pool(), &total, &error));
}

#define mock_test(test) cmocka_unit_test_setup_teardown(test, start_workers, stop_workers)

int main(void)
{
    const struct CMUnitTest tests[] = {
        mock_test(an_honest_server_gets_the_total_and_no_part_of_it),
        mock_test(a_repeated_step_gets_the_same_bytes_whatever_it_asks),
        mock_test(a_repeated_task_gets_new_masks),
        mock_test(different_points_give_noise),
        mock_test(different_class_weights_give_noise),
        mock_test(different_earlier_requests_give_noise_ever_after),
        mock_test(different_windows_give_noise),
        mock_test(a_window_that_is_too_narrow_gives_no_number),
        mock_test(different_settings_or_questions_are_refused),
        mock_test(swapped_forged_or_reflected_fresh_keys_are_refused),
        mock_test(replayed_fresh_keys_are_refused),
        mock_test(replayed_fresh_keys_give_noise_where_nothing_is_counted),
        mock_test(a_dropped_site_is_refused_or_leaves_noise),
        mock_test(an_added_site_is_refused),
        mock_test(a_roster_with_a_key_of_small_order_is_refused),
        mock_test(a_task_before_the_keys_or_the_counts_is_refused),
        mock_test(plain_requests_are_refused),
        mock_test(an_update_is_refused),
        mock_test(each_site_refuses_for_itself_what_would_single_it_out),
        mock_test(one_sites_refusal_keeps_the_levels_from_the_server),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
