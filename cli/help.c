/* A command's --help, from its description and its option tables. */
#include "cli/command.h"
#include "common/base/text.h"

#include <string.h>

enum {
    HELP_COLUMN = 28, /* where an option's description starts; most flags fit before it */
    HELP_WIDTH = 100,
};

/* The cursor is at `indent` already. */
static void print_wrapped(const char *text, int indent)
{
    for (int column = indent; *text != '\0';) {
        const int length = (int)strcspn(text, " ");
        if (column > indent && column + 1 + length > HELP_WIDTH) {
            printf("\n%*s", indent, "");
            column = indent;
        }
        column += printf("%s%.*s", column > indent ? " " : "", length, text);
        text += length;
        text += strspn(text, " ");
    }
    putchar('\n');
}

static void print_option(const struct option_spec *spec)
{
    char flags[80] = "  ";
    if (spec->letter != '\0')
        text_append(flags, sizeof flags, "-%c, ", spec->letter);
    text_append(flags, sizeof flags, "--%s %s", spec->name,
                spec->placeholder != NULL ? spec->placeholder : "");
    if (strlen(flags) < HELP_COLUMN - 1)
        printf("%-*s", HELP_COLUMN, flags);
    else
        printf("%s\n%*s", flags, HELP_COLUMN, "");

    char help[1024] = "";
    text_append(help, sizeof help, "%s", spec->help);
    if (spec->type == OPTION_CHOICE) {
        text_append(help, sizeof help, ": ");
        option_list_choices(spec, help, sizeof help);
    }
    if (spec->fallback != NULL || spec->otherwise != NULL)
        text_append(help, sizeof help, " (default: %s)",
                    spec->otherwise != NULL ? spec->otherwise : spec->fallback);
    print_wrapped(help, HELP_COLUMN);
}

void command_print_help(const struct command *command, const struct option_group *groups)
{
    printf("Usage: curvet %s %s\n\n", command->name, command->usage);
    print_wrapped(command->description != NULL ? command->description : command->summary, 0);
    for (; groups->specs != NULL; groups++) {
        if (groups->title != NULL) /* else it continues the group before */
            printf("\n%s:\n", groups->title);
        for (const struct option_spec *spec = groups->specs; spec->name != NULL; spec++)
            print_option(spec);
    }
    printf("\nExample:\n");
    for (const char *line = command->example; *line != '\0';) {
        const size_t length = strcspn(line, "\n");
        printf("  %.*s\n", (int)length, line);
        line += length + (line[length] != '\0');
    }
}
