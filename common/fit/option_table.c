#include "common/fit/option_table.h"

#include "common/base/text.h"
#include "common/method/method_table.h"

#include <math.h>
#include <string.h>

static const char *method_choice(size_t index)
{
    return index == 0 ? "auto" : method_at(index - 1) != NULL ? method_at(index - 1)->name : NULL;
}

static const char *order_name(size_t index)
{
    return (const char *[]){"auto", "cyclic", "random", NULL}[index];
}

static const char *class_weight_name(size_t index)
{
    return (const char *[]){"none", "balanced", NULL}[index];
}

#define FIELD(name) offsetof(struct fit_options, name)
#define AUTOMATIC "chosen from the data"

const struct option_spec fit_option_specs[] = {
    {"loss", OPTION_CHOICE, FIELD(loss), "LOSS", "the model", "logistic", .choice = loss_name_at},
    {"l2", OPTION_NUMBERS, FIELD(l2), "X",
     "the ridge penalty on the mean loss; with --cv, a list X,Y,... or auto",
     .otherwise = "1/rows, which is C = 1"},
    {"l1", OPTION_NUMBERS, FIELD(l1), "X", "the lasso penalty; with --cv, a list or auto",
     .fallback = "0"},
    {"no-intercept", OPTION_FLAG, FIELD(no_intercept), .help = "fit no intercept"},
    {"class-weight", OPTION_CHOICE, FIELD(class_weight), "RULE", "how classes are weighted", "none",
     .choice = class_weight_name},
    {"method", OPTION_CHOICE, FIELD(method), "METHOD", "the method", "auto",
     .choice = method_choice},
    {"tol", OPTION_NUMBER, FIELD(tol), "X", "stop when the exact gradient's norm is at most X",
     .otherwise = "when the objective is within 1e-10 of its least value"},
    {"max-passes", OPTION_NUMBER, FIELD(max_passes), "N", "give up after N passes over the rows",
     .otherwise = "set by the method", .above = true},
    {"max-seconds", OPTION_NUMBER, FIELD(max_seconds), "S", "give up after S seconds",
     .otherwise = "no limit", .above = true},
    {"seed", OPTION_COUNT, FIELD(seed), "N", "the seed of all random choices", .fallback = "1"},
    {"std-errors", OPTION_FLAG, FIELD(std_errors),
     .help = "add standard errors, deviance and AIC, for `curvet summary`"},
    {"cv", OPTION_COUNT, FIELD(cv), "K", "choose the penalty by K-fold cross-validation",
     .least = 2, .most = 1000},
    {0},
};

const struct option_spec fit_tuning_specs[] = {
    {"step", OPTION_NUMBER, FIELD(step), "X", "the step size, which multiplies the gradient",
     .otherwise = AUTOMATIC, .above = true},
    {"momentum", OPTION_NUMBER, FIELD(momentum), "X", "the extrapolation of aciag",
     .otherwise = AUTOMATIC, .most = 1, .below = true},
    {"batch", OPTION_COUNT, FIELD(batch), "ROWS", "rows in an update", .otherwise = AUTOMATIC,
     .least = 1, .most = 4e9},
    {"hessian-batch", OPTION_COUNT, FIELD(hessian_batch), "ROWS", "rows in a Hessian of st-sopro",
     .otherwise = AUTOMATIC, .least = 1, .most = 4e9},
    {"beta", OPTION_NUMBER, FIELD(beta), "X", "the consensus penalty of st-sopro",
     .otherwise = AUTOMATIC, .above = true},
    {"inner-steps", OPTION_COUNT, FIELD(inner_steps), "N", "steps between gt-svrg's full gradients",
     .otherwise = AUTOMATIC, .least = 1, .most = 4e9},
    {"order", OPTION_CHOICE, FIELD(order), "ORDER", "the order in which a shard's batches come",
     "auto", .choice = order_name},
    {"vanilla", OPTION_FLAG, FIELD(vanilla), .help = "run adsaga as if all workers were as fast"},
    {"blocks", OPTION_COUNT, FIELD(blocks), "N",
     "updates of newton in a pass over each shard; 1 is synchronous Newton", .otherwise = AUTOMATIC,
     .least = 1, .most = 1e6},
    {0},
};

enum {
    PLAIN_COUNT = sizeof fit_option_specs / sizeof *fit_option_specs - 1,
    SPEC_COUNT = PLAIN_COUNT + sizeof fit_tuning_specs / sizeof *fit_tuning_specs - 1,
};

const struct option_spec *fit_option_at(size_t index)
{
    if (index < PLAIN_COUNT)
        return &fit_option_specs[index];
    return index < SPEC_COUNT ? &fit_tuning_specs[index - PLAIN_COUNT] : NULL;
}

struct fit_options fit_options_defaults(void)
{
    struct fit_options options = {0};
    options_reset(fit_option_specs, &options);
    options_reset(fit_tuning_specs, &options);
    return options;
}

bool fit_option_set(struct fit_options *options, const char *name, const char *value,
                    struct error *error)
{
    const struct option_spec *spec = options_find(fit_option_specs, name);
    if (spec == NULL && (spec = options_find(fit_tuning_specs, name)) == NULL)
        return error_input(error, "this release has no option --%.80s", name);
    return option_set(spec, options, value, error) || error_wrap(error, "--%s", spec->name);
}

bool fit_option_is_changed(const struct option_spec *spec, const struct fit_options *options,
                           char text[OPTION_TEXT_CAPACITY])
{
    return option_get(spec, options, text) &&
           (spec->fallback == NULL || strcmp(text, spec->fallback) != 0);
}

/* A setting that the method would ignore is refused, not dropped in silence. */
static bool check_tuning(const struct fit_options *options, const struct method *method,
                         struct error *error)
{
    char text[OPTION_TEXT_CAPACITY];
    for (const struct option_spec *spec = fit_tuning_specs; spec->name != NULL; spec++) {
        if (!fit_option_is_changed(spec, options, text) || method_takes(method, spec->name))
            continue;
        char takers[256] = "";
        for (size_t i = 0; method_at(i) != NULL; i++)
            if (method_takes(method_at(i), spec->name))
                text_append(takers, sizeof takers, "%s%s", takers[0] ? ", " : "",
                            method_at(i)->name);
        return error_input(error, "%s does not use --%s; it goes with --method %s", method->name,
                           spec->name, takers);
    }
    return true;
}

static bool check_method(const struct fit_options *options, enum topology topology,
                         struct error *error)
{
    const struct method *method = method_named(options, topology);
    if (!method_runs_on(method, topology)) {
        char here[256] = "";
        enum topology other = TOPOLOGY_STAR;
        while (!method_runs_on(method, other))
            other++;
        for (size_t i = 0; method_at(i) != NULL; i++)
            if (method_runs_on(method_at(i), topology))
                text_append(here, sizeof here, "%s%s", here[0] ? ", " : "", method_at(i)->name);
        return error_input(error,
                           "%s does not exist for the %s topology; use --topology %s, or "
                           "one of --method %s",
                           method->name, topology_name(topology), topology_name(other), here);
    }
    if (!method->fits_l1_and_classes &&
        (fit_has_l1(options) || fit_loss(options)->labels == LABELS_MANY))
        return error_input(error,
                           "%s cannot fit %s; use --method newton, in the star or the walk "
                           "topology",
                           method->name, fit_has_l1(options) ? "with --l1" : "--loss multinomial");
    return check_tuning(options, method, error);
}

bool fit_options_check(const struct fit_options *options, enum topology topology,
                       struct error *error)
{
    const bool l2_path = options->l2.automatic || options->l2.count > 1;
    const bool l1_path = options->l1.automatic || options->l1.count > 1;
    if ((l2_path || l1_path) && options->cv == 0)
        return error_input(error,
                           "a list or auto for --%s needs --cv K, to choose among the values",
                           l2_path ? "l2" : "l1");
    if (options->cv > 0 && topology != TOPOLOGY_STAR)
        return error_input(error, "--cv needs a server; use --topology star");
    if (options->class_weight == CLASS_WEIGHT_BALANCED && !loss_has_classes(fit_loss(options)))
        return error_input(error, "--class-weight needs classes: --loss logistic or multinomial");
    return check_method(options, topology, error);
}

bool fit_options_agree(const struct fit_options *first, const char *first_name,
                       const struct fit_options *second, const char *second_name,
                       struct error *error)
{
    for (size_t i = 0; i < SPEC_COUNT; i++) {
        char a[OPTION_TEXT_CAPACITY];
        char b[OPTION_TEXT_CAPACITY];
        const bool a_given = option_get(fit_option_at(i), first, a);
        const bool b_given = option_get(fit_option_at(i), second, b);
        if (strcmp(a, b) != 0)
            return error_input(error, "--%s is %s at %s but %s at %s", fit_option_at(i)->name,
                               a_given ? a : "not given", first_name, b_given ? b : "not given",
                               second_name);
    }
    return true;
}
