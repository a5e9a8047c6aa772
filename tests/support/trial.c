#include "tests/support/trial.h"

#include "common/base/random.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

enum {
    ROWS_PER_SITE = 150,
    FEATURES = 6, /* age, armb, armc, log(dose), .sitesite1, .sitesite2 */
};

static void write_site(size_t site, struct sample *sample)
{
    struct random random = random_seeded(12, site);
    FILE *file = fopen(scratch_path(format("site%zu.csv", site)), "w");
    require(file != NULL, "cannot write site %zu", site);
    fputs("id,sick,age,arm,dose,seen,ward,w,time,note\n", file);
    for (size_t i = 0; i < ROWS_PER_SITE; i++) {
        const double age = 4 * random_uniform(&random) - 2;
        const double dose = 0.5 + 2 * random_uniform(&random);
        const size_t arm = age < -1.8 ? 3 : random_below(&random, site == TRIAL_SITES - 1 ? 3 : 2);
        const double score = 0.8 * age + 0.5 * (arm == 1) - log(dose) + 0.2 * (double)site;
        const bool sick = random_uniform(&random) < 1 / (1 + exp(-score));
        const bool has_dose = i % 11 != 5;
        fprintf(file, "p%zu-%zu,%d,%.17g,%c,%s,2020-01-%02zu,%zu,%zu,%zu,%s\n", site, i, sick, age,
                "abcd"[arm], has_dose ? format("%.17g", dose) : "NA", 1 + i % 28, i % 10, 1 + i % 3,
                1 + random_below(&random, 40), i == 70 ? "secret" : format("%zu", i));
        if (!has_dose || age < -1)
            continue;
        const double row[FEATURES] = {age, arm == 1, arm == 2, log(dose), site == 1, site == 2};
        memcpy(sample->x + sample->rows * FEATURES, row, sizeof row);
        sample->y[sample->rows++] = sick ? 1 : -1;
    }
    require(fclose(file) == 0, "cannot write site %zu", site);
}

struct sample trial_write(void)
{
    const size_t most = (size_t)TRIAL_SITES * ROWS_PER_SITE;
    struct sample sample = {"logistic",
                            0,
                            FEATURES,
                            2,
                            .x = POOL_NEW(scratch_pool(), double, most *FEATURES),
                            .y = POOL_NEW(scratch_pool(), double, most)};
    for (size_t site = 0; site < TRIAL_SITES; site++)
        write_site(site, &sample);
    return sample;
}
