/* Fits on masked sums give the answers of those without masks, and refuse to single out a site. */
#include "tests/support/rosters.h"
#include "tests/support/scratch.h"
#include "tests/support/star.h"
#include "tests/support/test.h"
#include "tests/support/three_sites.h"
#include "tests/support/trial.h"

#define OBJECTIVE_AGREEMENT 1e-12
#define STANDARD_ERRORS_APART 1e-6
/* Stands in for a standard error where the fit gives none. Those of these sites are all larger. */
#define LEAST_STANDARD_ERROR 0.01

#define HEADER "x,g,yes,no,sick,exposure,visits,cost,time,event,grade,w,repeats,family\n"

static const char *sites[5]; /* three ordinary ones, one with four rows, and one with none */

static int write_sites(void **state)
{
    (void)state;
    sites[0] = three_sites_path("east.csv");
    sites[1] = three_sites_path("north.csv");
    sites[2] = three_sites_path("south.csv");
    sites[3] = scratch_write("four.csv", HEADER "0.3,a,2,1,1,1.5,3,20.5,5,1,top,1.1,1,901\n"
                                                "-1.2,b,0,3,0,0.7,0,8.25,9,0,low,0.6,2,901\n"
                                                "0.8,a,1,1,0,2.2,4,31,2,1,mid,2,1,902\n"
                                                "-0.1,b,3,2,1,1,1,12.5,7,1,mid,1.4,3,903\n");
    sites[4] = scratch_write("none.csv", HEADER);
    trial_write();
    return 0;
}

static void expect_near(const char *options, const char *what, double found, double expected,
                        double tolerance)
{
    require(fabs(found - expected) <= tolerance || (isnan(found) && isnan(expected)),
            "%s: %s is %.17g with masks, and %.17g without", options, what, found, expected);
}

static void expect_same_model(const char *options, const struct model *found,
                              const struct model *expected)
{
    const double *errors = expected->inference.std_errors;
    assert_true(found->run.secure && !expected->run.secure);
    assert_true(found->run.converged && expected->run.converged);
    assert_int_equal(found->run.rows, expected->run.rows);
    assert_int_equal(found->schema->features, expected->schema->features);
    assert_int_equal(found->outputs, expected->outputs);
    assert_int_equal(found->cv.count, expected->cv.count);
    require(errors == NULL || found->inference.std_errors != NULL, "%s: no errors", options);
    expect_near(options, "the objective", found->run.objective, expected->run.objective,
                OBJECTIVE_AGREEMENT);
    expect_near(options, "l1", found->l1, expected->l1, 1e-12 * expected->l1);
    expect_near(options, "l2", found->l2, expected->l2, 1e-12 * expected->l2);
    for (size_t i = 0; i < (found->schema->features + found->intercept) * found->outputs; i++) {
        const double tolerance =
            STANDARD_ERRORS_APART * (errors && errors[i] > 0 ? errors[i] : LEAST_STANDARD_ERROR);
        expect_near(options, "a coefficient", found->theta[i], expected->theta[i], tolerance);
        if (errors != NULL)
            expect_near(options, "a standard error", found->inference.std_errors[i], errors[i],
                        tolerance);
    }
    for (size_t i = 0; i < found->cv.count; i++)
        expect_near(options, "a held-out loss", found->cv.points[i].loss,
                    expected->cv.points[i].loss, 1e-6);
    if (expected->schema->formula == NULL)
        return;
    assert_int_equal(found->schema->formula->dropped_rows, expected->schema->formula->dropped_rows);
    assert_int_equal(found->schema->formula->rows_digest, expected->schema->formula->rows_digest);
}

/* Without masks the sites have no rules, since a small one could not otherwise take part. */
static void compare(struct star_setup setup, const char *const *fits, size_t count)
{
    setup.masked = true;
    struct star *masked = star_open(setup);
    setup.masked = setup.site_terms = false;
    setup.min_rows = 1;
    struct star *plain = star_open(setup);
    for (size_t i = 0; i < count; i++) {
        const struct model expected = star_fit(plain, fits[i]), found = star_fit(masked, fits[i]);
        expect_same_model(fits[i], &found, &expected);
        star_reset(masked);
    }
    star_close(masked);
    star_close(plain);
}

TEST(every_loss_agrees_with_a_site_of_four_rows_and_one_of_none)
{
    static const char *const fits[] = {
        "formula=sick ~ x*g;loss=logistic",
        "formula=sick ~ x + g;loss=logistic;link=probit",
        "formula=cbind(yes, no) ~ x + g;loss=logistic;link=cloglog",
        "formula=log(cost) ~ x + g;loss=squared;where=x > -1",
        "formula=cost ~ x + g;loss=gamma;weight=w",
        "formula=visits ~ x + g + offset(log(exposure));loss=poisson",
        "formula=visits ~ x + g + offset(log(exposure));loss=negative-binomial",
        "formula=visits ~ x + g;loss=tweedie;power=1.4",
        "formula=grade ~ x + g;loss=multinomial",
        "formula=Surv(time, event) ~ x + g + strata(sick, .site)",
    };
    compare((struct star_setup){sites, .sites = 5}, fits, COUNT(fits));
}

TEST(every_kind_of_standard_error_agrees)
{
    static const char *const fits[] = {
        "formula=visits ~ x + g;loss=poisson;vcov=quasi",
        "formula=sick ~ x + g;loss=logistic;vcov=HC0",
        "formula=grade ~ x + g;loss=multinomial;vcov=HC1;weight=w",
        "formula=cost ~ x + g;loss=gamma;vcov=cluster:family",
        "formula=Surv(time, event) ~ x + g;vcov=cluster:family",
    };
    compare((struct star_setup){sites, .sites = 5}, fits, COUNT(fits));
}

TEST(penalties_and_methods_agree)
{
    static const char *const fits[] = {
        "formula=sick ~ x*g + w;loss=logistic;l1=0.02;l2=0",
        "formula=sick ~ x*g + w;loss=logistic;l1=auto;l2=0;cv=3",
        "formula=cost ~ x*g;loss=gamma;l2=1,0.1,0.01;cv=4;std-errors",
        "formula=sick ~ x*g;loss=logistic;method=newton-cg",
        "formula=sick ~ x*g;loss=logistic;method=newton-schur",
        "formula=grade ~ x + g;loss=multinomial;method=newton-cg;l2=0.01;l1=0.01",
        "formula=sick ~ x + g;loss=logistic;class-weight=balanced;l2=0.01",
    };
    compare((struct star_setup){sites, .sites = 5}, fits, COUNT(fits));
}

TEST(site_terms_missing_values_and_a_level_at_one_site_agree)
{
    const char *const paths[] = {scratch_path("site0.csv"), scratch_path("site1.csv"),
                                 scratch_path("site2.csv")};
    const char *const fit = "loss=logistic;formula=" TRIAL_FORMULA ";where=" TRIAL_WHERE;
    compare((struct star_setup){paths, TRIAL_SITES, .site_terms = true}, &fit, 1);
}

TEST(labelled_tables_and_libsvm_agree)
{
    static const char *const fits[] = {"std-errors", "l2=0.01;std-errors;where=x > -1",
                                       "l1=0.02;method=newton-cg"};
    compare(
        (struct star_setup){sites, 5,
                            .reading = {"sick", .ignore = "family,yes,no", .drop_missing = true}},
        fits, COUNT(fits));
    const struct sample sample =
        sample_make((struct sample_recipe){"logistic", 400, 12, .sparsity = 0.6, .sorted = true});
    const char *const paths[] = {
        sample_write(&sample, 0, 100, "a.svm"), sample_write(&sample, 100, 104, "b.svm"),
        scratch_write("c.svm", ""), sample_write(&sample, 104, 400, "d.svm")};
    static const char *const plain_fits[] = {"l2=0;std-errors",
                                             "l1=0.01;cv=3;l2=0.1,0.01;std-errors"};
    compare((struct star_setup){paths, .sites = COUNT(paths)}, plain_fits, COUNT(plain_fits));
}

TEST(units_from_a_hundred_millionth_to_a_million_million_agree)
{
    static const double units[] = {1e-8, 1e-4, 1, 1e4, 1e8, 1e12};
    static const char *const losses[] = {"logistic", "squared", "poisson", "gamma"};
    for (size_t k = 0; k < COUNT(losses); k++) {
        const struct sample sample =
            sample_make((struct sample_recipe){losses[k], 600, 2 * COUNT(units), .seed = k});
        for (size_t i = 0; i < sample.rows * sample.features; i++)
            sample.x[i] *= units[i % COUNT(units)];
        const char *path = sample_write(&sample, 0, sample.rows, "units.svm");
        const char *fit = format("loss=%s;l2=0;std-errors", losses[k]);
        compare((struct star_setup){&path, 4, .split = true}, &fit, 1);
    }
}

TEST(the_reference_data_agree)
{
    char *rest = scratch_read(reference_data("optima.tsv"));
    size_t checked = 0;
    strsep(&rest, "\n");
    for (char *line; (line = strsep(&rest, "\n")) != NULL && line[0] != '\0'; checked++) {
        const char *fields[5];
        for (size_t i = 0; i < COUNT(fields); i++)
            fields[i] = strsep(&line, "\t");
        const char *path = reference_data(fields[0]);
        const char *fit = format("loss=%s;std-errors;%s", fields[3],
                                 strcmp(fields[4], "no") == 0 ? "no-intercept" : "");
        compare((struct star_setup){&path, 4, .split = true, .min_rows = 1}, &fit, 1);
    }
    assert_int_equal(checked, 18);
    const char *const paths[] = {reference_data("cnsim/site1.csv"),
                                 reference_data("cnsim/site2.csv"),
                                 reference_data("cnsim/site3.csv")};
    const char *const fit = "loss=logistic;formula=DIS_DIAB ~ LAB_HDL*GENDER + PM_BMI_CONTINUOUS";
    compare((struct star_setup){paths, .sites = COUNT(paths)}, &fit, 1);
}

static size_t overflows;

static void count_overflows(size_t from, size_t to, struct bytes message)
{
    Curvet__Envelope *envelope = curvet__envelope__unpack(NULL, message.size, message.data);
    overflows += from > 0 && to == 0 &&
                 envelope->from_worker->body_case == CURVET__FROM_WORKER__BODY_ANSWER &&
                 envelope->from_worker->answer->reply->overflow;
    curvet__envelope__free_unpacked(envelope, NULL);
}

/* One site has a row far out, with no events, and the fit starts from a model that overflows there.
 */
TEST(a_point_at_which_one_site_overflows_is_stepped_back_from)
{
    struct sample sample = sample_make((struct sample_recipe){"poisson", 300, .features = 2});
    sample.x[0] = 3000;
    sample.y[0] = 0;
    const char *path = sample_write(&sample, 0, sample.rows, "far.svm");
    Curvet__Job *job = star_job("loss=poisson;l2=0;std-errors;blocks=1");
    job->init = "{\"format\": \"curvet-model\", \"version\": 1, \"loss\": \"poisson\", "
                "\"coef\": [0.5, 0], \"intercept\": 0}";
    struct model models[2];
    struct error error;
    for (size_t masked = 0; masked < 2; masked++) {
        struct star *star = star_open((struct star_setup){&path, 3, true, .masked = masked == 1});
        star->observe = count_overflows;
        assert_ok(star_run_fit(star, job, &error) &&
                      model_from_text(star->model, strlen(star->model), scratch_pool(),
                                      &models[masked], &error),
                  error);
        star_close(star);
    }
    assert_true(overflows > 0);
    expect_same_model("after an overflow", &models[1], &models[0]);
}

TEST(masks_cost_at_most_three_more_round_trips)
{
    const struct sample sample =
        sample_make((struct sample_recipe){"logistic", 600, .features = 9});
    const char *path = sample_write(&sample, 0, sample.rows, "rows.svm");
    for (size_t min_rows = 1; min_rows <= 3; min_rows += 2) {
        struct star_setup setup = {&path, 4, .split = true, .min_rows = min_rows};
        size_t round_trips[2];
        for (size_t masked = 0; masked < 2; masked++) {
            setup.masked = masked;
            struct star *star = star_open(setup);
            round_trips[masked] = star_fit(star, "blocks=1").run.messages / (2 * star->sites);
            star_close(star);
        }
        assert_int_equal(round_trips[1] - round_trips[0], min_rows > 1 ? 3 : 2);
    }
}

TEST(whatever_would_single_out_a_site_is_refused)
{
    static const char *const cases[][2] = {
        {"formula=sick ~ x;method=sucag", "one site at a time"},
        {"formula=sick ~ x;blocks=4", "one site at a time"},
        {"formula=sick ~ x;where=.site != 'site0'", "a filter on .site"},
        {"formula=sick ~ x + .site", "only with --site-terms"},
        {"formula=sick ~ x:.site", "an interaction with .site"},
        {"formula=sick ~ I(x * (.site == 'site0'))", "would single out a site"},
        {"formula=I(sick & .site == 'site0') ~ x", "would single out a site"},
        {"formula=sick ~ x + offset(50 * (.site == 'site0'))", "would single out a site"},
        {"formula=Surv(time, event) ~ x + strata(x * (.site != 'site0'))", "would single out"},
        {"formula=sick ~ x;vcov=cluster:.site", "cluster:.site would single out"},
        {"formula=sick ~ x;where=family > 900", "fewer than 3 sites"},
    };
    struct star *star = star_open((struct star_setup){sites, 4, .masked = true});
    for (size_t i = 0; i < COUNT(cases); i++)
        assert_contains(star_refuse_fit(star, cases[i][0]), cases[i][1]);

    Curvet__Job *job = star_job("formula=sick ~ x");
    struct error error;
    job->allow_missing = true;
    assert_false(star_run_fit(star, job, &error));
    assert_contains(error.message, "--allow-missing cannot go with --roster");
    star_close(star);
}

TEST(the_workers_must_be_the_whole_of_one_roster)
{
    struct star *star = star_open((struct star_setup){sites, 4, .masked = true});
    const struct roster *own = star->resources[3].roster;
    const char *const fit = "formula=sick ~ x";
    const struct describe_request everything = {0};
    const struct {
        const struct roster *last;
        size_t sites;
        const char *message;
    } cases[] = {
        {NULL, 4, "--roster is given at site0, site1, site2, but not at site3"},
        {&rosters_make(4)[3], 4, "one at site0, site1, site2, and another at site3"},
        {own - 1, 4, "site2 and site3 have one key"},
        {own, 3, "the roster has 4 sites"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        star->resources[3].roster = cases[i].last;
        star->sites = cases[i].sites;
        assert_contains(star_refuse_fit(star, fit), cases[i].message);
        assert_contains(star_refuse_description(star, everything), cases[i].message);
    }
    star->sites = 4;
    star_close(star);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_loss_agrees_with_a_site_of_four_rows_and_one_of_none),
        cmocka_unit_test(every_kind_of_standard_error_agrees),
        cmocka_unit_test(penalties_and_methods_agree),
        cmocka_unit_test(site_terms_missing_values_and_a_level_at_one_site_agree),
        cmocka_unit_test(labelled_tables_and_libsvm_agree),
        cmocka_unit_test(units_from_a_hundred_millionth_to_a_million_million_agree),
        cmocka_unit_test(the_reference_data_agree),
        cmocka_unit_test(a_point_at_which_one_site_overflows_is_stepped_back_from),
        cmocka_unit_test(masks_cost_at_most_three_more_round_trips),
        cmocka_unit_test(whatever_would_single_out_a_site_is_refused),
        cmocka_unit_test(the_workers_must_be_the_whole_of_one_roster),
    };
    return cmocka_run_group_tests(tests, write_sites, NULL);
}
