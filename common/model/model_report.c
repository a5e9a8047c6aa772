/* The coefficient table, as text and as CSV. */
#include "common/model/model_report.h"

#include "common/base/c_locale.h"
#include "common/base/text.h"
#include "common/design/schema.h"
#include "common/family/distributions.h"
#include "common/model/model_terms.h"
#include "common/table/csv_write.h"
#include "common/table/names.h"

#include <math.h>
#include <string.h>

enum {
    WIDEST_NAME = 40, /* a longer name overflows its own line rather than widen the table */
};

void model_print_csv(const struct model *model, FILE *stream)
{
    const bool many = model->loss->labels == LABELS_MANY;
    const bool has_std_errors = model->inference.std_errors != NULL;
    const double critical = student_critical_value(0.95, model_test_freedom(model));
    fprintf(stream, "%sfeature,coef%s\n", many ? "class," : "",
            has_std_errors ? ",std_error,z,p,lower_95,upper_95" : "");
    for (size_t k = model->reference_class; k < model->outputs; k++) {
        for (size_t row = 0; row < model_term_count(model); row++) {
            struct model_term term;
            model_find_term(model, row, k, critical, &term);
            if (many) {
                csv_write_text(stream, model->schema->classes[k]);
                fputc(',', stream);
            }
            csv_write_text(stream, term.name);
            const double cells[] = {term.estimate, term.std_error, term.statistic,
                                    term.p,        term.low,       term.high};
            for (size_t i = 0; i < (has_std_errors ? sizeof cells / sizeof *cells : 1); i++) {
                fputc(',', stream);
                csv_write_number(stream, cells[i]);
            }
            fputc('\n', stream);
        }
    }
}

static void describe_omitted(const struct model_run *run, char *text, size_t size)
{
    snprintf(text, size, "the rows of these workers were left out: ");
    names_describe((char *const *)run->omitted, run->omitted_count, text, size);
}

static const char *why_stopped(const struct model_run *run)
{
    return run->stopped != NULL ? run->stopped : "it stopped short of the tolerance";
}

void model_warn(const struct model *model, const struct log *log)
{
    char omitted[1024];
    describe_omitted(&model->run, omitted, sizeof omitted);
    if (!model->run.converged)
        log_warning(log, "unconverged", "the model is not converged: %s", why_stopped(&model->run));
    if (model->run.omitted_count > 0)
        log_warning(log, "omitted", "%s", omitted);
}

/* Prints text from the model file between two texts of our own, with its control characters
 * replaced so that it cannot send commands to the terminal. */
static void print_untrusted(FILE *stream, const char *before, const char *text, const char *after)
{
    char safe[MODEL_TERM_NAME_CAPACITY];
    snprintf(safe, sizeof safe, "%s", text);
    text_make_printable(safe);
    fprintf(stream, "%s%s%s", before, safe, after);
}

static int characters(const char *text)
{
    int count = 0;
    for (; *text != '\0'; text++)
        count += (*text & 0xc0) != 0x80;
    return count;
}

/* A formula may be longer than any name. */
static void print_question(FILE *stream, const char *before, const char *text)
{
    char safe[EXPRESSION_MOST_BYTES + 1];
    snprintf(safe, sizeof safe, "%s", text != NULL ? text : "");
    text_make_printable(safe);
    if (safe[0] != '\0')
        fprintf(stream, "%s%s", before, safe);
}

static void print_classes(const struct model *model, FILE *stream)
{
    if (model->reference_class) {
        print_untrusted(stream, "\nClasses:    each is given as its log odds against ",
                        model->schema->classes[0], ".");
        return;
    }
    fputs(model->l1 > 0 ? "\nClasses:    none is a reference; the intercepts sum to 0, and the "
                          "penalty fixes the rest."
                        : "\nClasses:    none is a reference; each feature's coefficients sum "
                          "to 0 over the classes.",
          stream);
    fputs("\n            The log odds of one class against another is the difference of theirs.",
          stream);
}

static void print_family(const struct model *model, FILE *stream)
{
    const struct schema *schema = model->schema;
    const struct loss *loss = model->loss;
    fprintf(stream, "Model:      %s", loss->name);
    if (loss->parameter != PARAMETER_NONE)
        fprintf(stream, " with %s %.7g", loss->parameter == PARAMETER_POWER ? "power" : "theta",
                model->parameter);
    if (schema->roles != NULL && schema->roles->label[0] != '\0')
        print_untrusted(stream, ", of ", schema->roles->label, "");
    if (loss->predictor != NULL)
        fprintf(stream, ": %s", loss->predictor);
    if (loss->labels == LABELS_TWO) {
        print_untrusted(stream, " of ", schema->classes[1], "");
        print_untrusted(stream, " against ", schema->classes[0], "");
    } else if (loss->labels == LABELS_MANY) {
        print_classes(model, stream);
    } else if (loss->labels == LABELS_SURVIVAL) {
        fputs("\nStrata:     each site, and any in the formula; ties by Efron's rule", stream);
    }
    print_question(stream, "\nFormula:    ", model_question(model)->formula);
    print_question(stream, "\nWhere:      ", model_question(model)->where);
    print_question(stream, "\nRows of:    ", model_question(model)->rows);
}

static void print_heading(const struct model *model, FILE *stream)
{
    const struct schema *schema = model->schema;
    const struct model_run *run = &model->run;
    print_family(model, stream);
    fprintf(stream, "\nRows:       %s%s", text_count(run->rows).text,
            model->balanced ? ", with classes weighted equally" : "");
    if (model->inference.std_errors != NULL && model->inference.events > 0)
        fprintf(stream, ", with %.10g events", model->inference.events);
    if (schema->roles != NULL && schema->roles->weight[0] != '\0')
        print_untrusted(stream, ", weighted by ", schema->roles->weight, "");
    if (schema->roles != NULL && schema->roles->offset[0] != '\0')
        print_untrusted(stream, ", with the offset ", schema->roles->offset, "");
    if (schema->formula != NULL && schema->formula->withholds_dropped)
        fputs("; more were left out for missing values, and their number is withheld", stream);
    else if (schema->formula != NULL && schema->formula->dropped_rows > 0)
        fprintf(stream, "; %s more were left out for missing values",
                text_count(schema->formula->dropped_rows).text);
    fprintf(stream, "\nPenalty:    l2 = %g, l1 = %g\n", model->l2, model->l1);
    print_untrusted(stream, "Fit:        ", run->method, run->secure ? " on masked sums, " : ", ");
    fprintf(stream, "%s; objective %.10g, gradient norm %.2g\n",
            run->converged ? "converged" : "NOT CONVERGED", run->objective, run->grad_norm);
    for (size_t j = 0; j < schema->n_columns; j++) {
        if (schema->columns[j].reference) {
            print_untrusted(stream, "Reference:  ", schema->columns[j].name, "=");
            print_untrusted(stream, "", schema->columns[j].levels[0], "\n");
        }
    }
    for (size_t v = 0; schema->formula != NULL && v < schema->formula->n_variables; v++) {
        const struct column *variable = &schema->formula->variables[v];
        if (variable->n_levels > 0) {
            print_untrusted(stream, "Reference:  ", variable->name, "=");
            print_untrusted(stream, "", variable->levels[0], "\n");
        }
    }
    if (!run->converged)
        print_untrusted(stream, "\nWarning: the fit is not converged (", why_stopped(run),
                        ").\nThe figures below are not those of the optimum.\n");
    char omitted[1024];
    describe_omitted(run, omitted, sizeof omitted);
    if (run->omitted_count > 0)
        print_untrusted(stream, "\nWarning: ", omitted, ".\n");
}

static void print_cell(FILE *stream, int width, int digits, double value)
{
    if (isfinite(value))
        fprintf(stream, " %*.*g", width, digits, value);
    else
        fprintf(stream, " %*s", width, "-");
}

static void print_table(const struct model *model, size_t output, struct summary_style style,
                        FILE *stream)
{
    const double level = style.level;
    const bool has_std_errors = model->inference.std_errors != NULL;
    const double critical = student_critical_value(level, model_test_freedom(model));
    int width = (int)strlen("(intercept)");
    for (size_t j = 0; j < model->schema->n_feature_names; j++) {
        const int length = characters(model->schema->feature_names[j]);
        width = length > width && length <= WIDEST_NAME ? length : width;
    }
    if (model->loss->labels == LABELS_MANY)
        print_untrusted(stream, "\nClass ", model->schema->classes[output], "");
    fprintf(stream, "\n%-*s %12s", width, "feature",
            style.exponentiate ? model->loss->ratio_name : "coef");
    if (has_std_errors && !style.exponentiate)
        fprintf(stream, " %12s", "std error");
    if (has_std_errors)
        fprintf(stream, " %9s %9s %11g%% %11g%%", isinf(model_test_freedom(model)) ? "z" : "t", "p",
                50 - 50 * level, 50 + 50 * level);
    fputc('\n', stream);
    size_t zeros = 0;
    for (size_t row = 0; row < model_term_count(model); row++) {
        struct model_term term;
        model_find_term(model, row, output, critical, &term);
        if (term.estimate == 0 && model->l1 > 0) {
            zeros++;
            continue;
        }
        text_make_printable(term.name);
        const int length = characters(term.name);
        fprintf(stream, "%s%*s", term.name, length < width ? width - length : 0, "");
        print_cell(stream, 12, 6, style.exponentiate ? exp(term.estimate) : term.estimate);
        if (has_std_errors) {
            if (!style.exponentiate)
                print_cell(stream, 12, 6, term.std_error);
            print_cell(stream, 9, 4, term.statistic);
            if (term.p < 1e-300) /* it is about to underflow */
                fprintf(stream, " %9s", "<1e-300");
            else
                print_cell(stream, 9, 3, term.p);
            print_cell(stream, 12, 6, style.exponentiate ? exp(term.low) : term.low);
            print_cell(stream, 12, 6, style.exponentiate ? exp(term.high) : term.high);
        }
        fputc('\n', stream);
    }
    if (zeros > 0)
        fprintf(stream, "Coefficients that are exactly 0, and not shown: %s\n",
                text_count(zeros).text);
}

static void print_figures(const struct model *model, FILE *stream)
{
    const struct model_inference *inference = &model->inference;
    const bool partial = model->loss->labels == LABELS_SURVIVAL;
    fprintf(stream, "\nDeviance:        %.10g", inference->deviance);
    if (!partial)
        fprintf(stream, " on %.10g degrees of freedom",
                (double)model->run.rows - inference->parameters);
    fputc('\n', stream);
    if (!isnan(inference->null_deviance))
        fprintf(stream, "Null deviance:   %.10g\n", inference->null_deviance);
    if (!isnan(inference->log_likelihood)) {
        fprintf(stream, "Log-likelihood:  %.10g%s\n", inference->log_likelihood,
                partial ? " (partial)" : "");
        fprintf(stream, "AIC:             %.10g, with %.6g parameters%s\n", inference->aic,
                inference->parameters,
                model->loss->parameter == PARAMETER_THETA ? " and theta" : "");
    }
    if (!partial)
        fprintf(stream, "Dispersion:      %.10g (%s)\n", inference->dispersion,
                model_estimates_dispersion(model) ? "estimated" : "fixed");
    if (model->loss->parameter == PARAMETER_THETA && isfinite(inference->theta_std_error))
        fprintf(stream, "Theta:           %.7g, with standard error %.4g\n", model->parameter,
                inference->theta_std_error);
    if (!model_has_robust_errors(model))
        return;
    print_untrusted(stream, "Standard errors: robust, ", inference->vcov, "");
    if (inference->clusters > 0)
        fprintf(stream, ", from %.0f clusters", inference->clusters);
    fputc('\n', stream);
}

static void print_inference(const struct model *model, FILE *stream)
{
    if (model->inference.std_errors == NULL) {
        fputs("\nFit with --std-errors for standard errors, tests, deviance and AIC.\n", stream);
        return;
    }
    print_figures(model, stream);
    if (model->l2 > 0 || model->l1 > 0)
        fputs(
            "\nThis fit has a penalty, which pulls the coefficients toward 0. The standard errors "
            "describe\nthe penalised estimates and leave out that bias, so p and the limits are "
            "a rough guide, not\nvalid tests. AIC counts the effective number of parameters. For "
            "classical inference, fit\nwith --l2 0 and no --l1.\n",
            stream);
    if (model->l1 > 0)
        fputs("With l1, they also ignore that the same rows chose which coefficients to keep.\n",
              stream);
    if (model->balanced)
        fputs("\nBalanced class weights are treated as given. The standard errors are those of the "
              "weighted\nfit, and do not describe sampling from the real mix of classes.\n",
              stream);
}

static void print_cv(const struct model *model, FILE *stream)
{
    fprintf(stream, "\nCross-validation with %zu folds\n%12s %12s %14s %12s\n", model->cv.folds,
            "l2", "l1", "held-out loss", "std error");
    for (size_t i = 0; i < model->cv.count; i++) {
        const struct model_cv_point *point = &model->cv.points[i];
        fprintf(stream, "%12.6g %12.6g", point->l2, point->l1);
        print_cell(stream, 14, 8, point->loss);
        print_cell(stream, 12, 3, point->std_error);
        fputs(point->l2 == model->l2 && point->l1 == model->l1 ? "  <- chosen\n" : "\n", stream);
    }
}

void model_print_summary(const struct model *model, struct summary_style style, FILE *stream)
{
    const locale_t previous = c_locale_enter();
    print_heading(model, stream);
    for (size_t k = model->reference_class; k < model->outputs; k++)
        print_table(model, k, style, stream);
    print_inference(model, stream);
    if (model->cv.count > 0)
        print_cv(model, stream);
    c_locale_leave(previous);
}
