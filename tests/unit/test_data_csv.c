/* CSV files in the forms that people save, and the agreement of sites on columns and levels. */
#include "tests/support/process.h"
#include "tests/support/rendering.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#define WITH(...) ((struct reading){.source.options = {__VA_ARGS__}, .also_without_roles = true})
#define CLEAN "âge,city,sick\n31.5,Oslo,yes\n-1200,Tromsø,no\n0.25,Oslo,no\n"
#define CLEAN_ROWS                                                                                 \
    "âge, city=Oslo, city=Tromsø; no, yes | 1: 31.5 1 0 | -1: -1200 0 1 | -1: 0.25 1 0"

static const struct reading sick = {.source.options.label = "sick", .also_without_roles = true};
static const struct reading usual = {.also_without_roles = true};

static const char *render_file(struct reading reading, const char *name)
{
    return render_files(reading, (const char *[]){scratch_path(name), NULL});
}

TEST(every_way_of_writing_gives_the_clean_rows)
{
    static const char *const forms[][2] = {
        {"clean", CLEAN},
        {"quoted", "\"âge\",\"city\",\"sick\"\n\"31.5\",\"Oslo\",\"yes\"\n\"-1200\",\"Tromsø\","
                   "\"no\"\n\"0.25\",\"Oslo\",\"no\""},
        {"byte-order mark", "\xef\xbb\xbf" CLEAN},
        {"tabs", "âge\tcity\tsick\n31.5\tOslo\tyes\n-1200\tTromsø\tno\n0.25\tOslo\tno\n"},
        {"bars", "âge|city|sick\n31.5|Oslo|yes\n-1200|Tromsø|no\n0.25|Oslo|no\n"},
        {"decimal commas", "âge;city;sick\n31,5;Oslo;yes\n-1200;Tromsø;no\n0,25;Oslo;no\n"},
        {"semicolons", "âge;city;sick\n31.5;Oslo;yes\n-1200;Tromsø;no\n0.25;Oslo;no\n"},
        {"quoted decimal commas",
         "âge,city,sick\n\"31,5\",Oslo,yes\n-1200,Tromsø,no\n\"0,25\",Oslo,no\n"},
        {"thousands", "âge,city,sick\n31.5,Oslo,yes\n\"-1,200.00\",Tromsø,no\n2.5E-01,Oslo,no\n"},
        {"European thousands",
         "sep=;\nâge;city;sick\n31,5;Oslo;yes\n-1.200;Tromsø;no\n,25;Oslo;no\n"},
        {"typeset numbers", "âge;city;sick\n+31,5;Oslo;yes\n−1\u202f200;Tromsø;no\n0,25;Oslo;no\n"},
        {"stray spaces", " âge , city,sick \n 31.5, \"Oslo\" ,yes\t\n-1200 ,Tromsø\u00a0, "
                         "no\n0.25,\" Oslo \",no\n"},
        {"blank rows",
         "\n\nâge,city,sick\n,,\n31.5,Oslo,yes\n  \n-1200,Tromsø,no\n0.25,Oslo,no\n,,\n\n"},
        {"title", "Patients, by city\n\n" CLEAN},
        {"padded title", "Patients,,\nExported,2020-01-01,\n,,\n" CLEAN},
        {"comments", "# from the registry\n# sick, or not\n" CLEAN},
        {"index", ",âge,city,sick\n0,31.5,Oslo,yes\n1,-1200,Tromsø,no\n2,0.25,Oslo,no\n"},
        {"saved index",
         "Unnamed: 0,âge,city,sick\n7,31.5,Oslo,yes\n3,-1200,Tromsø,no\n9,0.25,Oslo,no\n"},
        {"row names",
         "âge,city,sick\n\"a\",31.5,Oslo,yes\n\"b\",-1200,Tromsø,no\n\"c\",0.25,Oslo,no\n"},
        {"empty columns", "âge,city,sick,,\n31.5,Oslo,yes,,\n-1200,Tromsø,no\n0.25,Oslo,no,,\n"},
        {"trailing delimiters", "âge,city,sick\n31.5,Oslo,yes,\n-1200,Tromsø,no,\n0.25,Oslo,no,\n"},
        {"joined files", "âge,city,sick\n31.5,Oslo,yes\n\xef\xbb\xbfâge,city,sick\n-1200,Tromsø,"
                         "no\n0.25,Oslo,no\n"},
        {"decomposed accents",
         "a\u0302ge,city,sick\n31.5,Oslo,yes\n-1200,Tromsø,no\n0.25,Oslo,no\n"},
        {"psql", "  âge  |  city  | sick \n-------+--------+------\n  31.5 | Oslo   | yes\n -1200 "
                 "| Tromsø | no\n  0.25 | Oslo   | no\n(3 rows)\n\n"},
        {"psql unaligned",
         "âge|city|sick\n31.5|Oslo|yes\n-1200|Tromsø|no\n0.25|Oslo|no\n(3 rows)\n"},
        {"sqlcmd", "âge,city,sick\r\n---,----,----\r\n31.5,Oslo,yes\r\n-1200,Tromsø,no\r\n.25,Oslo,"
                   "no\r\n\r\n(3 rows affected)\r\n"},
        {"spellings of false", "âge,city,sick\n31.5,Oslo,yes\n-1200,Tromsø,n\n0.25,Oslo,no\n"},
        {"letter case", "âge,city,sick\n31.5,Oslo,yes\n-1200,Tromsø,NO\n0.25,Oslo,no\n"},
    };
    for (size_t i = 0; i < COUNT(forms); i++) {
        const char *rows = RENDER(sick, forms[i][1]);
        require(strcmp(rows, CLEAN_ROWS) == 0, "%s: %s", forms[i][0], rows);
        /* The header must also be found with no name to look for. */
        const bool indexed = strstr(forms[i][0], "index") || strstr(forms[i][0], "row names");
        rows = RENDER(WITH(.label = indexed ? "4" : "3"), forms[i][1]);
        require(strcmp(rows, CLEAN_ROWS) == 0, "%s, by number: %s", forms[i][0], rows);
    }
}

TEST(every_encoding_gives_the_clean_rows)
{
    static const char *const filters[] = {"iconv -f UTF-8 -t UTF-16",
                                          "iconv -f UTF-8 -t UTF-16LE",
                                          "iconv -f UTF-8 -t UTF-16BE",
                                          "iconv -f UTF-8 -t UTF-32",
                                          "sed 's/$/\\r/'",
                                          "tr '\\n' '\\r'",
                                          "gzip",
                                          "bzip2",
                                          "xz -1",
                                          "zstd",
                                          "iconv -f UTF-8 -t WINDOWS-1252"};
    scratch_write("clean", CLEAN);
    for (size_t i = 0; i < COUNT(filters); i++) {
        process_run(0, "%s < clean > saved", filters[i]);
        assert_string_equal(render_file(sick, "saved"), CLEAN_ROWS);
    }
    assert_contains(rendering_log(), "read as Windows-1252");
    assert_contains(RENDER(usual, "y,\x80\x92\n1,2\n0,3\n"), "€’;");
    assert_contains(RENDER(usual, "y,é,\xe8\n1,2,3\n0,3,4\n"), "é, è;");
    process_run(0, "iconv -f UTF-8 -t UTF-16 < clean | head -c -1 > saved");
    assert_contains(render_file(sick, "saved"), "damaged or truncated");
    assert_contains(RENDER(sick, "PK\3\4workbook"), "export a workbook");
}

TEST(quotes_may_hold_anything)
{
    assert_string_equal(RENDER(usual, "y,\"a,b\"\r\n1,\"x\r\n\"\"z\"\"\"\r\n0,5\" nail\r\n"),
                        "a,b=5\" nail, a,b=x\n\"z\"; 0, 1 | 1: 0 1 | -1: 1 0");
    assert_contains(RENDER(usual, "y,a\n1,\"x\ny\"\n0,\n"), "/a:4: column \"a\"");
    assert_string_equal(RENDER(WITH(.ignore = "c, a,b"), "y,\"a,b\",a,c\n1,x,2,\n0,,3,4\n"),
                        "a; 0, 1 | 1: 2 | -1: 3");
}

TEST(a_file_may_have_no_header)
{
    assert_string_equal(RENDER(WITH(.label = "1"), "yes,2,u\nno,3,v\n"),
                        "column2, column3=u, column3=v; no, yes | 1: 2 1 0 | -1: 3 0 1");
    assert_contains(RENDER(sick, "1,2\n0,3\n"), "has no header, so its columns go by number");
    assert_contains(RENDER(usual, "1,2\n0,3\n"), "--label");
    const char *five = "u,1\nv,0\nu,1\nv,0\nu,1\n";
    assert_contains(RENDER(WITH(.label = "2"), format("land,1960\n%s%s", five, five)),
                    "could be a header or a row");
    assert_contains(RENDER(sick, "age sick\n1 0\n"), "must be parted by commas");
    assert_contains(RENDER(WITH(.label = "y"), "1,n\n2,y\n3,n\n4,y\n"), "has no header");
    assert_contains(RENDER(WITH(.label = "2"), "u,yes\nv,no\nv,yes\n"),
                    "could be a header or a row");
    assert_contains(RENDER(WITH(.label = "1"), "0,1,2\n1,5,6\n0,7,8\n"),
                    "--header yes or --header no");
    assert_string_equal(
        RENDER(WITH(.label = "0", .header = SHARD_HEADER_YES), "0,1,2\n1,5,6\n0,1,2\n"),
        "1, 2; 0, 1 | 1: 5 6 | -1: 1 2");
    assert_string_equal(RENDER(sick, "2019,2020,sick\n1,5,1\n0,7,0\n"),
                        "2019, 2020; 0, 1 | 1: 1 5 | -1: 0 7");
    assert_contains(RENDER(WITH(.label = "1"), "1,x,2\n0,5,6\n"), "--header yes or --header no");
    assert_contains(RENDER(WITH(.label = "3"), "a,,\nb,5,1\nb,6,0\n"), "/a:1: ");
}

TEST(labels_match_in_any_letter_case)
{
    assert_string_equal(RENDER(usual, "y,a\nTRUE,1\nFalse,2\n", "y,a\nTrue,3\n"),
                        "a; False, True | 1: 1 | -1: 2 | 1: 3");
    assert_string_equal(RENDER(usual, "y,a\nYes,1\nno,2\n"), "a; no, Yes | 1: 1 | -1: 2");
    assert_string_equal(RENDER(usual, "y,a\nSpam,1\nham,2\nspam,3\n"),
                        "a; ham, spam | 1: 1 | -1: 2 | 1: 3");
    assert_string_equal(
        RENDER(((struct reading){.loss = &loss_multinomial}), "y,a\nb,1\nB,2\na,3\n"),
        "a; B, a, b | 2: 1 | 0: 2 | 1: 3");
    assert_contains(rendering_log(), "differ only in letter case");
    assert_string_equal(RENDER(usual, "y,a\n1,TRUE\n0,true\n0,No\n"),
                        "a=No, a=true; 0, 1 | 1: 0 1 | -1: 0 1 | -1: 1 0");
    assert_contains(RENDER(usual, "y,a\nyes,1\nno,2\n", "y,a\n1,1\n0,2\n"),
                    "a has no, yes; b has 0, 1");
    assert_contains(RENDER(((struct reading){.loss = &loss_squared}), "y,a\nyes,1\n"),
                    "/a:2: the label is a category");
}

TEST(nothing_doubtful_is_read_in_silence)
{
    static const char *const doubts[][2] = {
        {"y,a\n1,2\n0,unknown\n", "/a:3: column \"a\": \"unknown\" is not a number"},
        {"y,a\n1,unknown\n0,2\n", "/a:2: column \"a\": \"unknown\" is not a number"},
        {"y,a\n1,u\n1,v\n0,2\n", "/a:4: column \"a\": the number 2 is among text"},
        {"y,a\n1,2\n0,inf\n", "/a:3: column \"a\": \"inf\" is not a number"},
        {"y,a\n1,2\nmaybe,3\n", "/a:3: column \"y\""},
        {"y,a\n,kg\n1,2\n0,3\n", "/a:2: column \"y\": the value is missing"},
        {"y,a\n1,2\n0,n/a\n",
         "/a:3: column \"a\": \"n/a\" marks a missing value; use --drop-missing"},
        {"y,a\n1,u\n0,NA\n", "/a:3: column \"a\": \"NA\" marks a missing value"},
        {"y,a\n1,2020-01-31\n", "looks like a date"},
        {"y,a\n1,31.01.2020 12:00\n", "looks like a date"},
        {"y,a\n1,1/31/20\n", "looks like a date"},
        {"y,a\n1,\"Jan 31, 2020\"\n", "looks like a date"},
        {"y,a\n1,12:30\n", "looks like a date"},
        {"y,a\n1,5-\n", "looks like a number"},
        {"y,a\n1,$5\n", "looks like a number"},
        {"y,a\n1,-12.5%\n", "looks like a number"},
        {"y,a\n1,p1\n0,p2\n1,p3\n0,p4\n1,p5\n", "5 different values in 5 rows, like an identifier"},
        {"y;a\n1;1.234\n0;2\n", "/a:2: \"1.234\" is ambiguous"},
        {"y,a\n1,\"1,234\"\n0,2\n", "/a:2: \"1,234\" is ambiguous"},
        {"y;a;b\n1;1,5;2.5\n0;2,5;3\n",
         "\"2.5\" is not a number where the decimal mark is a comma"},
        {"y,a\n1,2\n0,3,5\n1,4\n", "/a:3: the row has 3 cells, but the header has 2"},
        {"y,a,b\n1,2,3\n0,3\n", "/a:3: the row has 2 cells"},
        {"y,a\n1,2,5\n1,3,5\n0,3,5\n", "/a:2: the row has 3 cells"},
        {"y,,b\n1,2,3\n", "column 2 has a value but no name"},
        {",y\n1.5,1\n2.5,0\n", "column 1 has a value but no name"},
        {"y,a,a\n1,2,3\n", "two columns are named \"a\""},
        {"y,a\n1,u\n0,\"v\n1,u\n", "/a:3: a quote is never closed"},
        {"y,a\n1,u\n0,\"v\"w\n", "/a:3: text follows a closing quote"},
        {"a,y\nu,1\nv,0\nTotal,1\n", "/a:4: the last row looks like a total"},
        {"a,y\nu,1\nv,0\nSum,1\n", "/a:4: the last row looks like a total"},
        {"a,y\nu,1\nv,0\nAll,1\n\n", "/a:4: the last row looks like a total"},
        {"y;a\n1;u\n0;v\n1;\" Gesamt: \"", "/a:4: the last row looks like a total"},
        {"y,a\n1,u\n0,#NULL!\n", "\"#NULL!\" marks a missing value"},
        {"y,a\n1,2\n0,.a\n", "\".a\" marks a missing value"},
        {"y,a\n1,u\n0,._\n", "\"._\" marks a missing value"},
        {"y,a\n1,1\n0,\"1,2\"\n1,\"2,3\"\n",
         "/a:3: \"1,2\" is ambiguous: it could be a decimal or a list"},
        {"a,b\n1,2\n", "with --label; the header on line 1 has a, b"},
        {"y,a\n", "no rows"},
    };
    for (size_t i = 0; i < COUNT(doubts); i++)
        assert_contains(RENDER(usual, doubts[i][0]), doubts[i][1]);
}

TEST(options_settle_the_doubts)
{
    assert_string_equal(RENDER(WITH(.decimal = SHARD_DECIMAL_COMMA), "y;a\n1;1.234\n0;2\n"),
                        "a; 0, 1 | 1: 1234 | -1: 2");
    assert_string_equal(RENDER(WITH(.categorical = "a"), "y,a\n1,10\n0,9\n", "y,a\n1,9.0\n"),
                        "a=9, a=10; 0, 1 | 1: 0 1 | -1: 1 0 | 1: 1 0");
    assert_string_equal(RENDER(WITH(.categorical = "a"), "y,a\n1,2020-01-31\n0,7\n"),
                        "a=2020-01-31, a=7; 0, 1 | 1: 1 0 | -1: 0 1");
    assert_string_equal(RENDER(usual, "y,a\n1,18-25\n0,May\n"),
                        "a=18-25, a=May; 0, 1 | 1: 1 0 | -1: 0 1");
    assert_string_equal(RENDER(WITH(.drop_missing = true), "y,a,b\n1,2,u\n0,NA,v\n,3,w\n0,4,u\n"),
                        "a, b=u; 0, 1 | 1: 2 1 | -1: 4 1");
    assert_contains(rendering_log(), "dropped 2 rows with missing values, and kept 2");
    assert_string_equal(
        RENDER(WITH(.drop_missing = true, .missing = "-99"), "y,a,b\n1,2,NA\n0,-99,v\n0,4,NA\n"),
        "a, b=NA; 0, 1 | 1: 2 1 | -1: 4 1");
}

TEST(columns_take_their_roles)
{
    const char *text = "id,w,y,o,a\nx1,2,1,0.5,7\n,0,0,-1,8\n";
    assert_string_equal(RENDER(WITH(.weight = "w", .offset = "4", .ignore = "id"), text),
                        "a; 0, 1 | 1*2+0.5: 7 | -1*0+-1: 8");
    assert_contains(RENDER(WITH(.weight = "o", .ignore = "id"), text),
                    "/a:3: column \"o\": the weight -1 is negative");
    assert_contains(RENDER(WITH(.weight = "id"), text), "\"x1\" is not a number");
    assert_contains(RENDER(WITH(.label = "y", .weight = "y"), text), "two roles");
    assert_contains(RENDER(WITH(.label = "Y", .ignore = "ID,w,o"), text), "a; 0, 1 | 1: 7");
    assert_contains(RENDER(WITH(.ignore = "2"), "y,a,a,a\n1,2,3,4\n"), "two columns are named");
    assert_contains(RENDER(WITH(.label = "z"), text), "no column \"z\" for --label");
    assert_contains(RENDER(WITH(.categorical = "z"), text), "no column \"z\" for --categorical");
    assert_contains(RENDER(WITH(.ignore = "id,z"), text), "--ignore: a has no column \"z\"");
}

TEST(sites_are_matched_by_name)
{
    const char *first = "a,c,y,d\n1,v,1,p\n2,u,0,p\n";
    const char *second = "y;d;c;a\n1;q;w;3,5\n";
    const char *pooled =
        "a, c=u, c=v, c=w, d=p, d=q; 0, 1 | 1: 1 0 1 0 1 0 | -1: 2 1 0 0 1 0 | 1: 3.5 0 0 1 0 1";
    assert_string_equal(RENDER(usual, first, "a,c,y,d\n", second), pooled);
    assert_string_equal(RENDER(((struct reading){.one_shard = true}), first, second), pooled);
    assert_string_equal(RENDER(((struct reading){.reference_levels = true}), first, second),
                        "a, c=v, c=w, d=q; 0, 1 | 1: 1 1 0 0 | -1: 2 0 0 0 | 1: 3.5 0 1 1");
    assert_contains(
        RENDER(((struct reading){.reference_levels = true, .no_intercept = true}), first, second),
        "a, c=u, c=v, c=w, d=q;");

    assert_contains(RENDER(usual, first, "y,a,d\n1,2,p\n"), "b has no column \"c\", which a has");
    assert_contains(RENDER(usual, "y,a,d\n1,2,p\n", first), "a has no column \"c\", which b has");
    assert_contains(RENDER(((struct reading){.one_shard = true}), first, "y,a,d\n1,2,p\n"),
                    "/b: no column \"c\"");
    assert_contains(RENDER(WITH(.ignore = "c"), first, "y,a,d\n1,2,p\n"), "a, d=p;");
    assert_contains(RENDER(usual, first, "a,c,y,d\nold,u,1,p\n"),
                    "column \"a\" holds numbers at a but text at b, such as \"old\"");
    assert_contains(RENDER(usual, first, "1 1:2\n"), "a has CSV data and b has LIBSVM");
}

TEST(sites_may_write_one_thing_differently)
{
    assert_string_equal(RENDER(WITH(.missing = "-99", .drop_missing = true), "y,a\n1,-99\n0,2\n",
                               "y,a\n1,-99.0\n0,-9.9e1\n1,3\n"),
                        "a; 0, 1 | -1: 2 | 1: 3");
    assert_string_equal(RENDER(usual, "y,a\n1,Malm\u00f6\n", "y,a\n0,Malmo\u0308\n"),
                        "a=Malmö; 0, 1 | 1: 1 | -1: 1");
    assert_string_equal(RENDER(usual, "y,a\n1,TRUE\n0,FALSE\n", "y,a\n0,t\n1,f\n"),
                        "a=FALSE, a=TRUE; 0, 1 | 1: 0 1 | -1: 1 0 | -1: 0 1 | 1: 1 0");
    assert_null(strstr(rendering_log(), "warning"));
    assert_contains(RENDER(usual, "y,a\n1,N\n0,T\n0,Y\n"), "a=N, a=T, a=Y;");
    assert_contains(RENDER(usual, "y,a\n1,Y\n0,Yes\n", "y,a\n1,Maybe\n"), "a=Maybe, a=Y, a=Yes;");
    assert_contains(RENDER(WITH(.categorical = "a"), "y,a\n1,\"250\"\n0,\"250.0\"\n1,\"250.00\"\n"),
                    "a=250, a=250.0, a=250.00;");
    assert_contains(RENDER(WITH(.categorical = "a"), "y,a\n1,250\n0,250.0\n"), "a=250; ");
    assert_contains(rendering_log(), "taken as one level");
    assert_contains(RENDER(usual, "a,y\nAll,1\nv,0\nAll,1\n"), "a=All, a=v;");
    assert_contains(
        RENDER(((struct reading){.loss = &loss_multinomial}), "y,a\n2019,1\n2020,2\n2021,3\n"),
        "a; 2019, 2020, 2021 |");
}

TEST(doubtful_levels_get_a_warning)
{
    RENDER(WITH(.categorical = "a"), "y,a\n1,1\n0,2\n", "y,a\n1,01\n0,02\n");
    assert_contains(rendering_log(),
                    "column \"a\": \"1\" at a and \"01\" at b differ only in form");
    RENDER(usual, "y,a\n1,São Paulo\n0,Rio\n", "y,a\n1,sao_paulo\n0,Rio\n");
    assert_contains(rendering_log(), "differ only in form");
    assert_null(strstr(rendering_log(), "shares no level"));
    RENDER(usual, "y,a\n1,male\n0,female\n", "y,a\n1,M\n0,W\n");
    assert_contains(rendering_log(), "a shares no level with any other site: it has female, male");
    RENDER(WITH(.missing = "-99"), "y,a\n1,u\n0,NA\n");
    assert_contains(rendering_log(), "the level \"NA\" looks like a missing value");
    RENDER(usual, "y,a\n1,Oslo\n0,Oslo.\n");
    assert_contains(rendering_log(), "\"Oslo\" and \"Oslo.\" differ only in form");
    RENDER(((struct reading){.split = 2}), "y,a\n1,u\n0,u\n1,v\n0,v\n");
    assert_null(strstr(rendering_log(), "warning"));
    RENDER(usual, "y,a\n0.25,1\n0.6,2\n");
    assert_contains(rendering_log(), "cbind");
    RENDER(usual, "y,a\n1,A+\n0,A-\n", "y,a\n1,A+\n0,None\n");
    assert_null(strstr(rendering_log(), "warning"));
}

TEST(an_encoding_may_be_stated)
{
    static const char *const encodings[][2] = {
        {"latin2", "Łódź"}, {"cp1251", "Москва"}, {"shift-jis", "東京ソ"}, {"iso-2022-jp", "東京"}};
    for (size_t i = 0; i < COUNT(encodings); i++) {
        process_run(
            0, "(echo y,a; yes 1,%s | head -n 30000; printf 0,%s) | iconv -f UTF-8 -t %s > saved",
            encodings[i][1], encodings[i][1], encodings[i][0]);
        const char *rows = render_file(WITH(.encoding = encodings[i][0]), "saved");
        assert_contains(rows, format("a=%s; 0, 1 | 1: 1 |", encodings[i][1]));
        assert_int_equal(strlen(strchr(rows, '|')), 30000 * strlen("| 1: 1 ") + strlen("| -1: 1"));
    }
    assert_contains(RENDER(WITH(.encoding = "utf-8"), "y,a\n1,\xe9\n"), "not valid utf-8");
    assert_contains(RENDER(WITH(.encoding = "klingon"), "y,a\n1,2\n"), "\"klingon\" is unknown");
}

TEST(a_rare_level_is_not_sent)
{
    const char *text = "y,c\n1,u\n0,u\n1,v\n0,u\n";
    assert_contains(RENDER(((struct reading){.source.min_rows = 2}), text),
                    "the level \"v\" is in 1 of the rows, fewer than --min-rows 2");
    assert_contains(RENDER(((struct reading){.source.min_rows = 1}), text), "c=u, c=v;");
}

TEST(a_long_file_is_the_same_on_any_lanes_and_in_parts)
{
    FILE *file = fopen(scratch_path("long"), "w");
    FILE *expected = fopen(scratch_path("expected"), "w");
    fputs("y,note,a,c\n", file);
    fputs("a, c=u, c=é", expected);
    for (int i = 0; i < 30000; i++) {
        const bool rare = i % 5000 == 4999;
        fprintf(file, "%d,\"two\n1,2,3,lines, \"\"€€€€€€\"\"\",%d%s,%s\n%s", i, i,
                i % 997 ? "" : ".5",
                i % 701 == 0 && !rare ? ""
                : rare                ? "é"
                                      : "u",
                i % 303 ? "" : "\n");
        if (i % 701 != 0 || rare)
            fprintf(expected, " | %d: %d%s %d %d", i, i, i % 997 ? "" : ".5", !rare, rare);
    }
    fclose(file);
    fclose(expected);
    const char *rows = scratch_read("expected");
    struct reading reading = WITH(.ignore = "note", .drop_missing = true);
    reading.loss = &loss_squared;
    assert_true(strcmp(render_file(reading, "long"), rows) == 0);
    process_run(0, "iconv -f UTF-8 -t UTF-16 long > wide");
    reading.lanes = reading.split = 3;
    assert_true(strcmp(render_file(reading, "wide"), rows) == 0);
    const char *joined = "a, c=u, c=é";
    for (reading.source.parts = 3; reading.source.part < 3; reading.source.part++)
        joined = format("%s%s", joined, strstr(render_file(reading, "long"), " |"));
    assert_true(strcmp(joined, rows) == 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(every_way_of_writing_gives_the_clean_rows),
        process_test(every_encoding_gives_the_clean_rows),
        process_test(quotes_may_hold_anything),
        process_test(a_file_may_have_no_header),
        process_test(labels_match_in_any_letter_case),
        process_test(nothing_doubtful_is_read_in_silence),
        process_test(options_settle_the_doubts),
        process_test(columns_take_their_roles),
        process_test(sites_are_matched_by_name),
        process_test(sites_may_write_one_thing_differently),
        process_test(doubtful_levels_get_a_warning),
        process_test(an_encoding_may_be_stated),
        process_test(a_rare_level_is_not_sent),
        process_test(a_long_file_is_the_same_on_any_lanes_and_in_parts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
