/* Finds the command, runs it, and turns its outcome into an exit status. */
#include "cli/command.h"
#include "cli/startup.h"
#include "common/base/text.h"
#include "common/base/version.h"

#include <errno.h>
#include <string.h>

static const struct command *const commands[] = {
    &command_train,    &command_server,   &command_worker,  &command_peer,    &command_describe,
    &command_submit,   &command_status,   &command_pull,    &command_jobs,    &command_cancel,
    &command_retire,   &command_predict,  &command_summary, &command_compare, &command_export,
    &command_simulate, &command_generate, &command_keygen,  &command_audit,
};
enum {
    COMMAND_COUNT = sizeof commands / sizeof(const struct command *)
};

static void print_overview(FILE *stream)
{
    fputs("Usage: curvet COMMAND [OPTIONS]\n\n"
          "Fits regression models to data that stays on separate machines.\n\nCommands:\n",
          stream);
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        fprintf(stream, "  %-10s%s\n", commands[i]->name, commands[i]->summary);
    fputs("\n`curvet COMMAND --help` shows a command's options, and `curvet --version` the "
          "release.\nExit status: 0 done, 1 failed, 2 bad usage or input, 3 stopped short of the "
          "tolerance.\n\nExample:\n  curvet train data.svm -o model.json\n",
          stream);
}

static bool dispatch(struct invocation *call, const char *name)
{
    static char *ask_for_help[] = {"--help", NULL};
    if (strcmp(name, "help") == 0 && call->argc > 0) {
        name = call->argv[0];
        call->argv = ask_for_help;
        call->argc = 1;
    }
    if (strcmp(name, "--help") == 0 || strcmp(name, "-h") == 0 || strcmp(name, "help") == 0) {
        print_overview(stdout);
        return true;
    }
    if (strcmp(name, "--version") == 0) {
        puts("curvet " CURVET_VERSION);
        return true;
    }
    for (size_t i = 0; i < COMMAND_COUNT; i++) {
        if (strcmp(name, commands[i]->name) == 0) {
            call->command = commands[i];
            return commands[i]->run(call);
        }
    }
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        if (text_is_near(name, commands[i]->name))
            return error_input(&call->error, "unknown command \"%s\"; did you mean %s?", name,
                               commands[i]->name);
    return error_input(&call->error, "unknown command \"%s\"; see `curvet --help`", name);
}

int main(int argc, char **argv)
{
    startup_configure_process();
    if (argc < 2) {
        print_overview(stderr);
        return EXIT_BAD_INPUT;
    }
    struct invocation call = {
        .argc = argc - 2, .argv = argv + 2, .log = {.stream = stderr, .threshold = LOG_INFO}};
    bool ok = dispatch(&call, argv[1]);
    if (ok && (fflush(stdout) != 0 || ferror(stdout)))
        ok = error_errno(&call.error, ERROR_SYSTEM, errno, "cannot write to standard output");
    if (!ok && call.error.kind != ERROR_NONE)
        log_error(&call.log, "error", "%s", call.error.message);
    pool_release(&call.pool);
    return (int)(ok ? call.status : exit_status_of(call.error.kind));
}
