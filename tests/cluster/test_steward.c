/* A site's rules, from its options to what the analyst, the server's log and its page show. */
#include "common/base/random.h"
#include "common/base/system.h"
#include "tests/support/fleet.h"
#include "tests/support/http.h"
#include "tests/support/proxy.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#define ALLOWED "--columns sick,age,sex,dialysis,town,dose,visit"
#define ROLES "--label sick --ignore patient_name,hiv,town,dose,visit"

enum {
    SITES = 3,
    ROWS = 200,
};

static int http_port;

/* Only site0 has a patient on dialysis, in its line 9, and one from Zyxville, who lacks a dose.
 * `visit` numbers the rows of all the sites in turn. */
static void write_site(const char *name, size_t site, size_t rows)
{
    struct random random = random_seeded(13, site);
    FILE *file = fopen(scratch_path(name), "w");
    require(file != NULL, "cannot write %s", name);
    fputs("patient_name,sick,age,sex,dialysis,town,dose,visit,hiv\n", file);
    for (size_t i = 0; i < rows; i++) {
        const bool odd_one = site == 0 && i == 7;
        const double age = 20 + 60 * random_uniform(&random);
        fprintf(file, "%s,%d,%.3f,%c,%d,%s,%s,%zu,%s\n", i % 2 ? "Quillfeather" : "Marchbanks",
                odd_one || 100 * random_uniform(&random) < age, age, "fm"[random_below(&random, 2)],
                odd_one,
                odd_one ? "Zyxville"
                : i % 3 ? "Leeds"
                        : "York",
                odd_one ? "NA" : format("%.3f", random_uniform(&random)), SITES * i + site,
                i % 4 ? "undetectable" : "seropositive");
    }
    require(fclose(file) == 0, "cannot write %s", name);
}

static int write_sites(void **state)
{
    (void)state;
    for (size_t site = 0; site < SITES; site++)
        write_site(format("site%zu.csv", site), site, ROWS);
    write_site("tiny.csv", 2, 4);
    process_run(0, "for name in hub site0 site1 site2 ana; do curvet keygen $name || exit; done; "
                   "mkdir sites admins && cp site?.pub sites && cp ana.pub admins");
    return 0;
}

/* `options` become the clients' too: see ask. */
static struct fleet start_server(size_t workers, bool keyed)
{
    struct fleet fleet = {workers, keyed ? "--key ana.key --server-key hub.pub" : "",
                          .port = free_port()};
    http_port = free_port();
    fleet.server = process_start(
        "curvet server --listen tcp://127.0.0.1:%d --workers %zu --idle --http 127.0.0.1:%d %s",
        fleet.port, workers, http_port, keyed ? "--key hub.key --allow sites --admin admins" : "");
    process_await_log(fleet.server, "listening", 1);
    return fleet;
}

/* `more` includes the data. */
static void start_worker(struct fleet *fleet, size_t site, int port, const char *more)
{
    fleet->sites[site] =
        process_start("curvet worker --server tcp://127.0.0.1:%d --threads 1 %s %s", port,
                      fleet->options[0] ? format("--key site%zu.key --server-key hub.pub", site)
                                        : format("--name site%zu", site),
                      more);
    process_await_log(fleet->sites[site], "joined", 1);
}

static struct fleet start_site(const char *options, bool keyed)
{
    struct fleet fleet = start_server(1, keyed);
    start_worker(&fleet, 0, fleet.port, format("site0.csv %s", options));
    return fleet;
}

static void stop(const struct fleet *fleet)
{
    for (size_t site = 0; site < fleet->count; site++)
        process_terminate(fleet->sites[site], 0);
    process_terminate(fleet->server, 0);
}

/* Returns the client's log. */
static const char *ask(const struct fleet *fleet, int status, const char *command)
{
    return process_log(fleet_ask(fleet, status, format("%s %s", command, fleet->options)));
}

static const char *fit(const struct fleet *fleet, int status, const char *formula,
                       const char *where)
{
    return ask(fleet, status,
               format("submit -o model.json --formula '%s' %s", formula,
                      where != NULL ? format("--where '%s'", where) : ""));
}

/* The server's log, and its page once that has caught up with `news`. */
static const char *seen_at_server(const struct fleet *fleet, const char *news)
{
    const char *page;
    for (const double began = system_now();
         strstr(page = http_get(http_port, "/status"), news) == NULL;)
        require(keep_waiting(began), "no \"%s\" in:\n%s", news, page);
    return format("%s%s", process_log(fleet->server), page);
}

static void assert_lacks(const char *text, const char *secret)
{
    require(strstr(text, secret) == NULL, "\"%s\" is in:\n%s", secret, text);
}

static size_t count_lines(const char *text)
{
    size_t lines = 0;
    for (; *text != '\0'; text++)
        lines += *text == '\n';
    return lines;
}

/* Counted from the end, from 1. It lasts as parse_json's does. */
static json_t *audit_line(const char *name, size_t back)
{
    char *rest = scratch_read(name);
    const size_t lines = count_lines(rest);
    require(back <= lines, "%s has only:\n%s", name, rest);
    for (size_t skipped = 0; skipped < lines - back; skipped++)
        strsep(&rest, "\n");
    return parse_json(strsep(&rest, "\n"));
}

TEST(a_column_that_is_set_in_one_row_gets_no_coefficient)
{
    struct fleet fleet = start_site("--min-rows 20", false);
    assert_contains(fit(&fleet, 2, "sick ~ age + dialysis", NULL),
                    "worker site0: refused by --min-rows 20: the term \"dialysis\" is nonzero in "
                    "too few rows");
    assert_contains(
        ask(&fleet, 2, "submit --formula 'age ~ I(2 - dialysis)' --loss squared --l2 1"),
        "\"I(2 - dialysis)\" differs from its commonest value");
    assert_contains(fit(&fleet, 2, "dialysis ~ age", NULL), "\"dialysis\" has a level in too few");
    assert_contains(fit(&fleet, 2, "Surv(age, dialysis) ~ sex", NULL), "with an event");
    fit(&fleet, 0, "sick ~ age + sex", NULL);
    stop(&fleet);

    fleet = start_site("--label sick --columns sick,age,dialysis", false);
    assert_contains(ask(&fleet, 2, "submit"), "refused by --min-rows 3: the term \"dialysis\"");
    stop(&fleet);
}

TEST(a_released_command_is_answered_with_a_warning_and_separation_counts_no_rows)
{
    struct fleet fleet = start_site(ROLES " --min-rows 20 --audit old.audit", false);
    ask(&fleet, 0, "submit -o model.json");
    assert_contains(process_log(fleet.sites[0]),
                    "would be refused by --min-rows 20: the term \"dialysis\"");
    assert_contains(scratch_read("old.audit"), "with --columns it would be refused");
    assert_lacks(process_log(fleet.server), "would be refused");

    const char *told = ask(&fleet, 2, "submit --l2 0");
    assert_contains(told, "separation by dialysis: some rows are predicted exactly");
    assert_lacks(format("%s%s", told, seen_at_server(&fleet, "some rows are predicted")), "1 row");
    stop(&fleet);
}

/* All that passes between a worker and a server while they try a fit without a formula. */
static const char *record_traffic(const char *options, int status)
{
    struct fleet fleet = start_server(1, false);
    struct proxy *proxy = proxy_start(fleet.port, 0);
    start_worker(&fleet, 0, proxy_port(proxy), format("site0.csv %s", options));
    ask(&fleet, status, "submit -o model.json");
    ask(&fleet, 0, "describe");
    fit(&fleet, 2, "sick ~ town", NULL);
    fit(&fleet, 2, "sick ~ patient_nam", NULL);
    fit(&fleet, 0, "sick ~ age", NULL);
    stop(&fleet);
    size_t size;
    const char *bytes = proxy_stop(proxy, &size);
    char *text = POOL_NEW(scratch_pool(), char, size + 1);
    for (size_t i = 0; i < size; i++)
        text[i] = (char)(bytes[i] >= ' ' ? bytes[i] : '.');
    assert_contains(text, "age");
    return text;
}

TEST(other_columns_and_rare_levels_are_never_named)
{
    static const char *const secrets[] = {"patient_name", "Quillfeather", "seropositive",
                                          "Zyxville"};
    const char *const traffic[] = {
        record_traffic(ALLOWED, 2),
        record_traffic("--columns sick,age,sex --label sick --ignore patient_name", 0),
        record_traffic(ROLES, 0),
        /* The rare level stops neither the worker nor a fit that does not use it. */
        record_traffic("--label sick --ignore patient_name,hiv,dose --min-rows 5", 2),
    };
    for (size_t t = 0; t < COUNT(traffic); t++)
        for (size_t s = 0; s < COUNT(secrets); s++)
            assert_lacks(traffic[t], secrets[s]);
    assert_contains(traffic[3], "refused by --min-rows 5: the term \"town\" has a level");
}

TEST(a_typo_in_a_list_of_columns_stops_the_site_before_it_joins)
{
    static const struct {
        const char *options, *cause;
    } typos[] = {
        {"--label sick --ignore patient_nmae,dose", "did you mean \"patient_name\"?"},
        {"--ignore name", "did you mean \"patient_name\"?"},
        {"--ignore hvi", "did you mean \"hiv\"?"},
        {"--ignore ssn --audit typo.audit", "there is no column \"ssn\""},
        {"--columns sick,agee", "no column \"agee\" for --columns"},
    };
    struct fleet fleet = start_server(1, false);
    for (size_t t = 0; t < COUNT(typos); t++)
        assert_contains(
            process_log(process_run(2, "curvet worker --server tcp://127.0.0.1:%d site0.csv %s",
                                    fleet.port, typos[t].options)),
            typos[t].cause);
    assert_lacks(process_log(fleet.server), " joined ");
    assert_lacks(seen_at_server(&fleet, "could not load"), "patient");
    process_terminate(fleet.server, 0);
}

TEST(sites_may_still_share_a_list_to_ignore)
{
    process_run(0, "cut -d, -f1-8 site1.csv > narrow.csv");
    struct fleet fleet = start_server(2, false);
    start_worker(&fleet, 0, fleet.port, "site0.csv " ROLES);
    start_worker(&fleet, 1, fleet.port, "narrow.csv " ROLES);
    assert_contains(process_log(fleet.sites[1]), "there is no column \"hiv\" here");
    ask(&fleet, 0, "submit -o model.json");
    stop(&fleet);

    fleet = start_site(ROLES ",ssn", false);
    assert_contains(ask(&fleet, 2, "submit"), "nor has any other site");
    assert_lacks(seen_at_server(&fleet, "any other site"), "ssn");
    stop(&fleet);
}

TEST(a_preview_shows_what_joining_would_send)
{
    for (int peer = 0; peer < 2; peer++) {
        const char *shown = process_output(
            process_run(0,
                        "curvet %s --preview --name north site0.csv --columns sick,age,sex "
                        "--label sick --audit preview.audit",
                        peer ? "peer" : "worker"));
        assert_contains(shown, "name     north\nsite     north\nrows     200\n");
        assert_contains(shown, "column   age (numbers)\n");
        assert_contains(shown, "classes  0, 1\nlevels   sex: f, m\n");
        assert_lacks(shown, "hiv");
    }
    assert_false(scratch_exists("preview.audit"));
    const char *all = process_output(process_run(0, "curvet worker --preview site0.csv"));
    assert_contains(all, "column   hiv (text)\n");
    assert_lacks(all, "seropositive");
    const char *masked = process_output(
        process_run(0, "curvet worker --preview --key site0.key --roster sites site0.csv " ROLES));
    assert_contains(masked, "of 3\n");
    assert_lacks(masked, "\nrows");
    assert_lacks(masked, "\nlevels");
}

TEST(a_rows_line_stays_at_the_site)
{
    struct fleet fleet = start_site("", false);
    const char *told = fit(&fleet, 2, "sick ~ log(1 - dialysis)", NULL);
    assert_contains(told, "is not finite");
    assert_lacks(format("%s%s", told, seen_at_server(&fleet, "not finite")), "site0.csv");
    assert_contains(process_log(fleet.sites[0]), "site0.csv:9: log(1 - dialysis) is not finite");
    stop(&fleet);
}

TEST(by_default_an_empty_cell_stops_no_fit_and_is_not_counted)
{
    struct fleet fleet = start_site("", false);
    ask(&fleet, 0, "submit --formula 'sick ~ log(dose) + age' -o full.json");
    ask(&fleet, 0, "submit --formula 'sick ~ age' --rows-of full.json -o small.json");
    process_run(0,
                "grep '\"dropped_rows\": null' full.json && curvet compare small.json full.json");
    assert_contains(process_output(process_run(0, "curvet summary full.json")), "withheld");
    assert_contains(fit(&fleet, 2, "sick ~ cut(visit, c(0, 300, 9000))", NULL),
                    "missing in too few");
    stop(&fleet);
}

TEST(requests_that_could_be_subtracted_are_refused_even_after_a_restart)
{
    static const char options[] = "--min-rows 10 --audit memory.audit";
    struct fleet fleet = start_site(options, false);
    assert_contains(fit(&fleet, 2, "sick ~ age", "dialysis == 0"), "--where leaves out too few");
    assert_contains(ask(&fleet, 2, "describe --where 'dialysis == 0'"), "leaves out too few");
    assert_contains(fit(&fleet, 2, "sick ~ dose", NULL), "\"dose\" is missing in too few rows");
    fit(&fleet, 0, "sick ~ dose", "!is.na(dose) & visit < 450");
    fit(&fleet, 0, "sick ~ age", "visit >= 300");
    ask(&fleet, 0, "describe --where 'sex == \"f\"'");
    for (int restarted = 0; restarted < 2; restarted++) {
        assert_contains(fit(&fleet, 2, "sick ~ age", "visit > 300"), "differ too little");
        assert_contains(fit(&fleet, 2, "sick ~ age", "visit <= 300"), "differ too little");
        assert_contains(fit(&fleet, 2, "sick ~ age", "visit < 450"), "differ too little");
        assert_contains(fit(&fleet, 2, "sick ~ age", "sex == \"f\" & visit > 20"), "too little");
        assert_contains(ask(&fleet, 2, "describe --where 'visit > 300'"), "differ too little");
        fit(&fleet, 0, "sick ~ age + sex", "visit > 299");
        ask(&fleet, 0, "submit --formula 'sick ~ sex' --rows-of model.json -o small.json");
        process_terminate(fleet.sites[0], 0);
        process_await_log(fleet.server, "site0 is lost", restarted + 1);
        start_worker(&fleet, 0, fleet.port, format("site0.csv %s", options));
    }
    stop(&fleet);
    process_run(0, "curvet audit memory.audit");
}

TEST(the_log_and_the_audit_file_show_who_asked_for_what)
{
    struct fleet fleet = start_site("--audit north.audit", true);
    fit(&fleet, 0, "sick ~ age + sex", "visit >= 300");
    process_await_log(fleet.sites[0], "recorded \"end\"", 1);
    assert_int_equal(process_count_in_log(fleet.sites[0],
                                          "ana asked to fit sick ~ age + sex where visit >= 300"),
                     1);
    for (size_t back = 1; back <= 3; back++) {
        const json_t *line = audit_line("north.audit", back);
        assert_string_equal(text_at(line, "request"),
                            ((const char *[]){"end", "fit", "levels"})[back - 1]);
        assert_string_equal(text_at(line, "requester"), "ana");
        assert_string_equal(text_at(line, "formula"), "sick ~ age + sex");
        assert_string_equal(text_at(line, "where"), "visit >= 300");
        assert_string_equal(text_at(line, "decision"), "answered");
        assert_near(number_at(line, "rows"), 100, 0);
        assert_int_equal(number_at(line, "sums") > 2, back == 1);
        assert_true(number_at(line, "bytes") >= 8 * number_at(line, "sums"));
    }
    fit(&fleet, 2, "sick ~ dialysis", NULL);
    assert_string_equal(text_at(audit_line("north.audit", 1), "decision"), "refused");
    ask(&fleet, 0, "describe --columns age --by sex");
    assert_string_equal(text_at(audit_line("north.audit", 1), "requester"), "ana");
    const char *head = format("%s", text_at(audit_line("north.audit", 1), "hash"));

    const char *printed =
        process_output(process_run(0, "curvet audit north.audit --head %s", head));
    assert_contains(printed, "columns  sick, age, sex, visit\n");
    assert_contains(printed, format("verified 6 lines, 1 refused; the last hash is %s", head));
    assert_contains(
        process_log(process_run(1, "sed 2s/ana/bob/ north.audit > forged; curvet audit forged")),
        "forged:2: the hash chain is broken");
    process_run(1, "head -5 north.audit > short; curvet audit short --head %s", head);

    process_run(0, "rm north.audit");
    assert_contains(fit(&fleet, 2, "sick ~ age", NULL), "site0: refused by --audit");
    assert_contains(ask(&fleet, 2, "describe"), "refused by --audit");
    stop(&fleet);
    process_run(2, "curvet worker site0.csv --audit absent/north.audit");
}

static struct fleet start_peers(const char *options)
{
    struct fleet fleet = {SITES, .peer_ports = {free_port(), free_port(), free_port()}};
    fleet_write_cluster(&fleet, "cluster.txt", fleet.peer_ports);
    for (size_t site = 0; site < SITES; site++)
        fleet.sites[site] = process_start(
            "curvet peer --cluster cluster.txt --threads 1 --name site%zu site%zu.csv "
            "-o model%zu.json --audit peer%zu.audit %s",
            site, site, site, site, options);
    return fleet;
}

TEST(peers_keep_the_same_rules)
{
    static const char *const shapes[] = {"walk", "gossip"};
    static const struct {
        const char *question;
        int status;
        const char *told;
    } fits[] = {
        {"--formula 'sick ~ I(age / 50) + sex' --where 'visit >= 300'", 0, "asked to fit sick ~"},
        {"--formula 'sick ~ dialysis'", 2, "refused by --min-rows 3: the term \"dialysis\""},
        {"--formula 'sick ~ sex' --where 'visit > 300'", 2, "differ too little"},
        {"--label sick --columns sick,dialysis", 2, "the term \"dialysis\""},
    };
    for (size_t k = 0; k < COUNT(shapes) * COUNT(fits); k++) {
        const size_t f = k % COUNT(fits);
        const struct fleet fleet =
            start_peers(format("--topology %s %s", shapes[k / COUNT(fits)], fits[f].question));
        for (size_t site = 0; site < SITES; site++) {
            process_expect_exit(fleet.sites[site], fits[f].status);
            assert_contains(process_log(fleet.sites[site]), fits[f].told);
        }
        const json_t *last = audit_line("peer0.audit", 1);
        assert_string_equal(text_at(last, "decision"), f == 0 ? "answered" : "refused");
        assert_int_equal(number_at(last, "sums") > 0, f == 0);
        if (f > 0)
            assert_contains(strstr(process_log(fleet.sites[1]), "error"), "site0");
    }
}

static void start_masked(struct fleet *fleet, size_t site)
{
    start_worker(fleet, site, fleet->port,
                 format("%s --roster sites --audit masked%zu.audit --min-rows %d",
                        site == 2 ? "tiny.csv" : format("site%zu.csv", site), site,
                        site == 2 ? 10 : 3));
}

/* The site with four patients has the strictest --min-rows. */
TEST(with_a_roster_the_rules_judge_pooled_counts)
{
    static const struct {
        const char *formula, *where, *cause;
    } refused[] = {
        {"sick ~ dialysis", NULL, "the term \"dialysis\" is nonzero in too few"},
        {"sick ~ I(5 + dialysis)", NULL, "the term \"I(5 + dialysis)\" differs"},
        {"sick ~ town", NULL, "the term \"town\" has a level in too few"},
        {"sick ~ age + I(0 * age) : town", NULL, "the term \"town\" has a level in too few"},
        {"sick ~ dose", NULL, "dropping rows with missing values leaves out too few"},
        {"sick ~ age", "dialysis == 0", "--where leaves out too few"},
        {"sick ~ age", "visit <= 300", "--where gives rows that differ too little"},
    };
    struct fleet fleet = start_server(SITES, true);
    for (size_t site = 0; site < SITES; site++)
        start_masked(&fleet, site);
    process_run(0, "curvet train site0.csv site1.csv tiny.csv --formula 'sick ~ age + sex' "
                   "--where 'visit < 300' -o plain.json");
    fit(&fleet, 0, "sick ~ age + sex", "visit < 300");
    for (size_t j = 0; j < 3; j++)
        assert_near(load_model("model.json").theta[j], load_model("plain.json").theta[j], 1e-6);
    process_await_log(fleet.sites[2], "recorded \"end\"", 1);
    const json_t *end = audit_line("masked2.audit", 1);
    assert_string_equal(text_at(end, "requester"), "ana");
    assert_near(number_at(end, "rows"), 4, 0);
    assert_true(number_at(end, "sums") > 2 && number_at(end, "bytes") > 100);

    process_terminate(fleet.sites[0], 0); /* it has the row in which two of the filters differ */
    process_await_log(fleet.server, "site0 is lost", 1);
    start_masked(&fleet, 0);
    for (size_t r = 0; r < COUNT(refused); r++)
        assert_contains(fit(&fleet, 2, refused[r].formula, refused[r].where),
                        format(", over all the sites: %s", refused[r].cause));
    assert_contains(ask(&fleet, 2, "submit --formula 'sick ~ age' --cv 50 --l2 0.1,1"),
                    "site2: refused by --min-rows 10, over all the sites: a fold");
    ask(&fleet, 0, "submit --formula 'sick ~ age' --cv 5 --l2 0.1,1 -o model.json");
    assert_lacks(process_log(fleet.server), "Zyxville");
    assert_contains(fit(&fleet, 2, "sick ~ age", ".site != \"site2\""), "--roster");
    assert_string_equal(text_at(audit_line("masked2.audit", 1), "decision"), "refused");
    stop(&fleet);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(a_column_that_is_set_in_one_row_gets_no_coefficient),
        process_test(a_released_command_is_answered_with_a_warning_and_separation_counts_no_rows),
        process_test(other_columns_and_rare_levels_are_never_named),
        process_test(a_typo_in_a_list_of_columns_stops_the_site_before_it_joins),
        process_test(sites_may_still_share_a_list_to_ignore),
        process_test(a_preview_shows_what_joining_would_send),
        process_test(a_rows_line_stays_at_the_site),
        process_test(by_default_an_empty_cell_stops_no_fit_and_is_not_counted),
        process_test(requests_that_could_be_subtracted_are_refused_even_after_a_restart),
        process_test(the_log_and_the_audit_file_show_who_asked_for_what),
        process_test(peers_keep_the_same_rules),
        process_test(with_a_roster_the_rules_judge_pooled_counts),
    };
    return cmocka_run_group_tests(tests, write_sites, NULL);
}
