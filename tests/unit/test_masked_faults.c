/* Masked fits and descriptions through drops, repeats, delays, partitions and crashes. Each must
 * end as it does without faults, and no mask may cover two plaintexts.
 * FAULT_SEED=N replays one schedule, with its log; FAULT_SCHEDULES=N runs more. */
#include "common/net/message.h"
#include "common/table/names.h"
#include "tests/support/scratch.h"
#include "tests/support/star.h"
#include "tests/support/test.h"
#include "tests/support/trial.h"

#include <dlfcn.h>
#include <sodium.h>

enum {
    FIT_SCHEDULES = 300,
    DESCRIPTION_SCHEDULES = 60,
    ROWS = 360,
    FEATURES = 8, /* enough that a Hessian's share needs a window */
    CLASSES = 3,
};

/* Both runs of a schedule end within 1e-7 of a zero gradient, where the curvature is about 0.1. */
#define RESULT_TOLERANCE 1e-5

static const char *const losses[] = {"logistic", "squared", "poisson", "multinomial"};
static struct sample samples[COUNT(losses)], trial;
static const char *paths[COUNT(losses)], *trial_paths[TRIAL_SITES];

/* The masks of the present schedule. A worker draws one for each other site whenever it masks a
 * plaintext, and then sends the result. So if it never draws a stream twice, and sends no new share
 * without drawing, each mask covers one plaintext. */
static struct {
    size_t sites;
    const char *drawn[STAR_MOST_SITES]; /* since the last message from any worker */
    size_t drawn_count;
    struct names streams[1 + STAR_MOST_SITES]; /* by node, over all its restarts */
    struct names shares;
    struct pool pool;
    size_t total, repeats; /* over all schedules */
} masks;

static const char *in_hex(const void *data, size_t size)
{
    return sodium_bin2hex(POOL_NEW(&masks.pool, char, 2 * size + 1), 2 * size + 1, data, size);
}

/* Stands in for libsodium's, from which every mask comes, a piece at a time. */
int crypto_stream_chacha20_xor_ic(unsigned char *c, const unsigned char *m, unsigned long long mlen,
                                  const unsigned char *n, uint64_t ic, const unsigned char *k)
{
    const char *stream =
        pool_format(&masks.pool, "%s %s", in_hex(k, crypto_stream_chacha20_KEYBYTES),
                    in_hex(n, crypto_stream_chacha20_NONCEBYTES));
    if (ic == 0) {
        require(masks.drawn_count < masks.sites, "a worker masked two things for one message");
        masks.drawn[masks.drawn_count++] = stream;
    }
    require(masks.drawn_count > 0, "a mask began in mid-stream");
    assert_string_equal(stream, masks.drawn[masks.drawn_count - 1]);
    __typeof__(crypto_stream_chacha20_xor_ic) *real;
    *(void **)&real = dlsym(RTLD_NEXT, __func__);
    return real(c, m, mlen, n, ic, k);
}

static bool is_new(struct names *names, const char *name)
{
    const size_t known = names->count;
    return names_add(names, name, NULL) == known;
}

static void check_masks(size_t from, size_t to, struct bytes message)
{
    (void)to;
    if (from == 0)
        return;
    for (size_t i = 0; i < masks.drawn_count; i++)
        require(is_new(&masks.streams[from], masks.drawn[i]), "node %zu used a mask twice", from);
    masks.total += masks.drawn_count;
    Curvet__Envelope *envelope = curvet__envelope__unpack(NULL, message.size, message.data);
    const Curvet__FromWorker *body = envelope->from_worker;
    const Curvet__MaskedResponse *masked =
        body->body_case == CURVET__FROM_WORKER__BODY_INQUIRY_RESPONSE
            ? body->inquiry_response->masked
            : NULL;
    assert_int_not_equal(body->body_case, CURVET__FROM_WORKER__BODY_ANSWER);
    if (masked != NULL && masked->n_share > 0) {
        const bool fresh =
            is_new(&masks.shares, in_hex(masked->share, masked->n_share * sizeof *masked->share));
        assert_int_equal(masks.drawn_count, fresh ? masks.sites - 1 : 0);
        masks.repeats += !fresh;
    }
    masks.drawn_count = 0;
    curvet__envelope__free_unpacked(envelope, NULL);
}

static int make_samples(void **state)
{
    (void)state;
    trial = trial_write();
    for (size_t i = 0; i < TRIAL_SITES; i++)
        trial_paths[i] = scratch_path(format("site%zu.csv", i));
    for (size_t i = 0; i < COUNT(losses); i++) {
        const size_t classes = strcmp(losses[i], "multinomial") == 0 ? CLASSES : 0;
        samples[i] = sample_make(
            (struct sample_recipe){losses[i], ROWS, FEATURES, classes, .sorted = true, .seed = i});
        paths[i] = sample_write(&samples[i], 0, ROWS, losses[i]);
    }
    return 0;
}

struct schedule {
    size_t seed;
    struct random random;
    struct fault_plan faults;
    struct star *star;
};

static void begin(struct schedule *schedule, struct star_setup setup)
{
    struct star *star = schedule->star = star_open(setup);
    schedule->faults = fault_plan_empty(&schedule->random);
    star->faults = &schedule->faults;
    star->observe = check_masks;
    star->costs = (struct simulator_costs){
        WORK_EXPONENTIAL, pow(10, -4 + 2 * random_uniform(&schedule->random)), .speed_spread = 3};
    star->costs.latency = pow(10, -2 + 1.3 * random_uniform(&schedule->random));
    masks.sites = setup.sites;
}

static void add_faults(struct schedule *schedule)
{
    fault_plan_draw(&schedule->faults, 1 + schedule->star->sites, schedule->star->seconds);
    schedule->star->logged = getenv("FAULT_SEED") != NULL;
    star_reset(schedule->star);
}

static void expect_same(const struct schedule *schedule, const char *what, double got,
                        double expected)
{
    require(fabs(got - expected) <= RESULT_TOLERANCE * fmax(fabs(expected), 1),
            "FAULT_SEED=%zu: %s is %.17g, but %.17g without faults", schedule->seed, what, got,
            expected);
}

static struct model fit(const struct schedule *schedule, const char *options)
{
    const struct star *star = schedule->star;
    struct model model;
    struct error error;
    require(star_run_fit(schedule->star, star_job(options), &error) &&
                model_from_text(star->model, strlen(star->model), scratch_pool(), &model, &error),
            "FAULT_SEED=%zu (%s): %s", schedule->seed, options, error.message);
    return model;
}

static void play_fit(struct schedule *schedule)
{
    static const char *const choices[] = {
        "l2=0.1",        "l2=0.1;std-errors",       "l2=0.1;l1=0.05",
        "cv=3;l2=1,0.1", "cv=2;l2=0.1;l1=0.2,0.05", "l2=0.1;method=newton-cg"};
    const bool has_formula = schedule->seed % 4 == 0;
    const size_t which = random_below(&schedule->random, COUNT(losses));
    const struct sample *sample = has_formula ? &trial : &samples[which];
    const char *options = format("loss=%s;tol=1e-7;%s;%s", sample->loss,
                                 choices[random_below(&schedule->random, COUNT(choices))],
                                 has_formula ? "formula=" TRIAL_FORMULA ";where=" TRIAL_WHERE : "");
    if (has_formula)
        begin(schedule,
              (struct star_setup){trial_paths, TRIAL_SITES, .masked = true, .site_terms = true});
    else
        begin(schedule, (struct star_setup){&paths[which], 3 + random_below(&schedule->random, 3),
                                            .split = true, .masked = true});
    const struct model expected = fit(schedule, options);
    add_faults(schedule);
    const struct model model = fit(schedule, options);
    const struct optimality truth = sample_judge(sample, &model);
    require(model.run.converged && model.run.secure && truth.grad_norm <= 1.001e-7 &&
                fabs(truth.objective - sample_judge(sample, &expected).objective) <= 1e-12,
            "FAULT_SEED=%zu (%s): the objective is %.17g and the gradient %g", schedule->seed,
            options, truth.objective, truth.grad_norm);
    assert_int_equal(model.run.rows, sample->rows);
    assert_int_equal(model.cv.count, expected.cv.count);
    expect_same(schedule, "l1", model.l1, expected.l1);
    expect_same(schedule, "l2", model.l2, expected.l2);
    for (size_t i = 0; i < model.cv.count; i++)
        expect_same(schedule, "a held-out loss", model.cv.points[i].loss,
                    expected.cv.points[i].loss);
    for (size_t i = 0; expected.inference.std_errors && i <= sample->features; i++)
        expect_same(schedule, "a standard error", model.inference.std_errors[i],
                    expected.inference.std_errors[i]);
}

static struct bytes describe(const struct schedule *schedule)
{
    star_describe(schedule->star, (struct describe_request){"age,dose,arm", "sick", TRIAL_WHERE});
    return message_pack_into(scratch_pool(), &schedule->star->responses[0]->base);
}

static void play_description(struct schedule *schedule)
{
    begin(schedule, (struct star_setup){trial_paths, TRIAL_SITES, .masked = true});
    const struct bytes expected = describe(schedule);
    add_faults(schedule);
    require(bytes_equal(describe(schedule), expected), "FAULT_SEED=%zu: the description differs",
            schedule->seed);
}

static void end(struct schedule *schedule)
{
    star_close(schedule->star);
    for (size_t node = 0; node < COUNT(masks.streams); node++) {
        names_release(&masks.streams[node]);
        masks.streams[node] = (struct names){0};
    }
    names_release(&masks.shares);
    masks.shares = (struct names){0};
    pool_release(&masks.pool);
}

struct fault_counts {
    size_t schedules, worker_crashes, server_crashes, disturbed;
};

static struct fault_counts play_schedules(void (*play)(struct schedule *), size_t count)
{
    const char *replay = getenv("FAULT_SEED"), *more = getenv("FAULT_SCHEDULES");
    const size_t first = replay != NULL ? strtoul(replay, NULL, 10) : 0;
    struct fault_counts tally = {.schedules = replay ? 1 : more ? strtoul(more, NULL, 10) : count};
    for (size_t seed = first; seed < first + tally.schedules; seed++) {
        struct schedule schedule = {seed, .random = random_seeded(seed, 0)};
        play(&schedule);
        const struct fault_plan *faults = &schedule.faults;
        for (size_t i = 0; i < faults->crash_count; i++) {
            const bool restarted = faults->crashes[i].stage == CRASH_OVER;
            tally.server_crashes += restarted && faults->crashes[i].node == 0;
            tally.worker_crashes += restarted && faults->crashes[i].node > 0;
        }
        tally.disturbed += faults->disturbed;
        end(&schedule);
    }
    print_message("%zu schedules, with %zu crashes of workers, %zu of the server, and %zu messages "
                  "dropped, repeated or delayed\n",
                  tally.schedules, tally.worker_crashes, tally.server_crashes, tally.disturbed);
    assert_true(replay != NULL || (4 * tally.worker_crashes >= tally.schedules &&
                                   10 * tally.server_crashes >= tally.schedules &&
                                   tally.disturbed >= 10 * tally.schedules));
    return tally;
}

TEST(every_schedule_ends_at_the_optimum_with_no_mask_used_twice)
{
    const struct fault_counts tally = play_schedules(play_fit, FIT_SCHEDULES);
    print_message("%zu masks, and %zu shares sent again\n", masks.total, masks.repeats);
    assert_true(masks.total > tally.schedules && (masks.repeats > 0 || tally.schedules == 1));
}

TEST(faults_change_no_description)
{
    play_schedules(play_description, DESCRIPTION_SCHEDULES);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_schedule_ends_at_the_optimum_with_no_mask_used_twice),
        cmocka_unit_test(faults_change_no_description),
    };
    return cmocka_run_group_tests(tests, make_samples, NULL);
}
