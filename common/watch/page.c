#include "common/watch/page.h"

#include <string.h>

/* The assembler reads the file; mk/watch.mk tells make so. */
#define EMBED(name, file)                                                                          \
    __asm__(".pushsection .rodata\n.globl " #name "\n.hidden " #name "\n" #name                    \
            ": .incbin \"common/watch/page/" file "\"\n.byte 0\n.popsection");                     \
    extern const char name[] __attribute__((visibility("hidden"))) /* NOLINT(bugprone-macro-*) */

EMBED(page_html, "index.html");
EMBED(page_style, "page.css");
EMBED(page_script, "page.js");
EMBED(page_icon, "icon.svg");

const struct page_file *page_find(const char *path)
{
    static const struct page_file files[] = {
        {"/", "text/html; charset=utf-8", page_html},
        {"/page.css", "text/css; charset=utf-8", page_style},
        {"/page.js", "text/javascript; charset=utf-8", page_script},
        {"/icon.svg", "image/svg+xml", page_icon},
    };
    for (size_t i = 0; i < sizeof files / sizeof *files; i++)
        if (strcmp(files[i].path, path) == 0)
            return &files[i];
    return NULL;
}
