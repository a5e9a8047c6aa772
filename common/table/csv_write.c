#include "common/table/csv_write.h"

#include "common/table/number.h"

#include <math.h>
#include <string.h>

void csv_write_text(FILE *stream, const char *text)
{
    double value;
    const char first = text[strspn(text, " ")];
    const bool formula =
        first != '\0' && strchr("=+-@\t\r\n", first) != NULL && !number_parse_all(text, &value);
    if (!formula && strpbrk(text, "\",;\t\r\n") == NULL) {
        fputs(text, stream);
        return;
    }
    fputs(formula ? "\"'" : "\"", stream);
    for (const char *at = text; *at != '\0'; at++) {
        /* Where the delimiter is a semicolon, a spreadsheet may begin a new cell after one. */
        if (*at == '"' || (at > text && strchr(";\t\r\n", at[-1]) && strchr("=+-@", *at)))
            fputc(*at == '"' ? '"' : '\'', stream);
        fputc(*at, stream);
    }
    fputc('"', stream);
}

void csv_write_number(FILE *stream, double value)
{
    char text[NUMBER_CAPACITY];
    if (isfinite(value))
        fwrite(text, 1, (size_t)(number_print(text, value) - text), stream);
}
