#include "common/fit/option_table.h"

#include "common/base/text.h"
#include "common/design/formula.h"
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
#define CAPACITY(name) .capacity = sizeof(((struct fit_options *)NULL)->name)
#define AUTOMATIC "chosen from the data"

const struct option_spec fit_option_specs[] = {
    {"loss", OPTION_CHOICE, FIELD(loss), "LOSS", "the model", "logistic", .choice = loss_name_at},
    {"link", OPTION_CHOICE, FIELD(link), "LINK", "the link of --loss logistic", "logit",
     .choice = loss_link_name_at},
    {"power", OPTION_NUMBER, FIELD(power), "P",
     "for --loss tweedie: the variance goes as the mean to the power P", .least = 1, .most = 2,
     .above = true, .below = true},
    {"l2", OPTION_NUMBERS, FIELD(l2), "X",
     "the ridge penalty on the mean loss; with --cv, a list X,Y,... or auto",
     .otherwise = "0 with a formula; else 1/rows, which is C = 1"},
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
    {"vcov", OPTION_STRING, FIELD(vcov), "KIND",
     "the standard errors: model, quasi, HC0, HC1 or cluster:COLUMN", "model", CAPACITY(vcov)},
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

const struct option_spec fit_question_specs[] = {
    {"formula", OPTION_STRING, FIELD(formula), "FORMULA",
     "the model, as in R: 'sick ~ age*sex + log(dose)'",
     .otherwise = "each site's --label on all its other columns", CAPACITY(formula)},
    {"where", OPTION_STRING, FIELD(where), "EXPR", "use only the rows for which EXPR is true",
     CAPACITY(where)},
    {0},
};

const struct option_spec fit_weight_specs[] = {
    {"weight", OPTION_STRING, FIELD(weight), "COL", "a CSV column of row weights",
     .otherwise = "each site's own --weight", CAPACITY(weight)},
    {0},
};

/* No command has this as a flag. */
static const struct option_spec derived_specs[] = {
    {"rows-filter", OPTION_STRING, FIELD(rows), "EXPR", "a second filter, which --rows-of sets",
     CAPACITY(rows)},
    {0},
};

static const struct option_spec *const tables[] = {
    fit_option_specs, fit_tuning_specs, fit_question_specs, fit_weight_specs, derived_specs, NULL};

const struct option_spec *fit_option_at(size_t index)
{
    for (const struct option_spec *const *table = tables; *table != NULL; table++)
        for (const struct option_spec *spec = *table; spec->name != NULL; spec++)
            if (index-- == 0)
                return spec;
    return NULL;
}

struct fit_options fit_options_defaults(void)
{
    struct fit_options options = {0};
    for (const struct option_spec *const *table = tables; *table != NULL; table++)
        options_reset(*table, &options);
    return options;
}

bool fit_option_set(struct fit_options *options, const char *name, const char *value,
                    struct error *error)
{
    const struct option_spec *spec = NULL;
    for (const struct option_spec *const *table = tables; *table != NULL && spec == NULL; table++)
        spec = options_find(*table, name);
    if (spec == NULL)
        return error_input(error, "this release has no option --%.80s", name);
    return option_set(spec, options, value, error) || error_wrap(error, "--%s", spec->name);
}

bool fit_option_is_changed(const struct option_spec *spec, const struct fit_options *options,
                           char text[OPTION_TEXT_CAPACITY])
{
    return option_get(spec, options, text) &&
           (spec->fallback == NULL || strcmp(text, spec->fallback) != 0);
}

static bool follow_formula(struct fit_options *options, struct error *error)
{
    struct formula_outline outline;
    if (!formula_outline(options->formula, &outline, error))
        return false;
    const bool survival = outline.outcome == OUTCOME_SURV;
    if (survival && loss_at((size_t)options->loss) == &loss_logistic &&
        !fit_option_set(options, "loss", loss_cox.name, error))
        return false;
    const struct loss *loss = loss_at((size_t)options->loss);
    options->grouped = outline.outcome == OUTCOME_CBIND;
    if (survival != (loss == &loss_cox))
        return error_input(error, survival ? "Surv(time, event) goes with --loss cox"
                                           : "--loss cox needs the outcome Surv(time, event)");
    if (options->grouped && loss != &loss_logistic)
        return error_input(error, "cbind(yes, no) goes with --loss logistic");
    if (options->no_intercept && outline.intercept)
        return error_input(error, "in place of --no-intercept, end the formula with - 1");
    options->no_intercept = !outline.intercept;
    /* --cv by itself chooses a ridge penalty. */
    if (options->l2.count > 0 || options->l2.automatic || (options->cv > 0 && !fit_has_l1(options)))
        return true;
    options->std_errors |= !fit_has_l1(options);
    return fit_option_set(options, "l2", "0", error);
}

bool fit_options_complete(struct fit_options *options, struct error *error)
{
    options->std_errors |= fit_vcov(options) != VCOV_MODEL;
    return options->formula[0] == '\0' || follow_formula(options, error);
}

static bool check_family(const struct fit_options *options, struct error *error)
{
    const struct loss *loss = fit_loss(options);
    const enum vcov vcov = fit_vcov(options);
    if (options->link != 0 && loss->link_name == NULL)
        return error_input(error, "--link goes with --loss logistic, not %s", loss->name);
    if (isnan(options->power) == (loss->parameter == PARAMETER_POWER))
        return error_input(error, isnan(options->power)
                                      ? "--loss tweedie needs --power P, between 1 and 2"
                                      : "--power goes with --loss tweedie");
    if (loss->labels == LABELS_SURVIVAL && options->formula[0] == '\0')
        return error_input(
            error, "--loss cox needs a formula, such as --formula 'Surv(time, event) ~ age'");
    if (vcov == VCOV_UNKNOWN)
        return error_input(
            error, "--vcov: \"%.80s\" is unknown; choose model, quasi, HC0, HC1 or cluster:COLUMN",
            options->vcov);
    if (vcov == VCOV_QUASI && (loss->labels == LABELS_MANY || loss->labels == LABELS_SURVIVAL))
        return error_input(
            error, "--loss %s has no dispersion for --vcov quasi to estimate; use --vcov HC0",
            loss->name);
    if (options->class_weight == CLASS_WEIGHT_BALANCED && !loss_has_classes(loss))
        return error_input(error,
                           options->grouped
                               ? "--class-weight needs a class in each row, and not cbind(yes, no)"
                               : "--class-weight needs classes: --loss logistic or multinomial");
    return true;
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
    if (!loss_is_sum_of_rows(fit_loss(options)) &&
        (!method->fits_l1_and_classes || options->blocks > 1))
        return error_input(error,
                           "%s cannot fit --loss %s, which is no sum over rows; use --method "
                           "newton or newton-cg, in the star or the walk topology",
                           options->blocks > 1 ? "--blocks" : method->name,
                           fit_loss(options)->name);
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
    return check_family(options, error) && check_method(options, topology, error);
}

bool fit_options_agree(const struct fit_options *first, const char *first_name,
                       const struct fit_options *second, const char *second_name,
                       struct error *error)
{
    for (size_t i = 0; fit_option_at(i) != NULL; i++) {
        char a[OPTION_TEXT_CAPACITY];
        char b[OPTION_TEXT_CAPACITY];
        const bool a_given = option_get(fit_option_at(i), first, a);
        const bool b_given = option_get(fit_option_at(i), second, b);
        if (strcmp(a, b) != 0)
            return error_input(error, "--%s is %.400s at %s but %.400s at %s",
                               fit_option_at(i)->name, a_given ? a : "not given", first_name,
                               b_given ? b : "not given", second_name);
    }
    return true;
}
