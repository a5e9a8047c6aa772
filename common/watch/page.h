/* The files of the live page, built into the program from the folder page/. */
#ifndef CURVET_WATCH_PAGE_H
#define CURVET_WATCH_PAGE_H

struct page_file {
    const char *path, *type, *text;
};

/* By the path of its URL; NULL if there is none. */
const struct page_file *page_find(const char *path);

#endif
