/* Prints numbers, characters and enumerators. Each type is a resolved one. */
#pragma once

#include "daemon/debuginfo/text.h"
#include "daemon/debuginfo/value.h"

/* An integer, character, bool or enum. */
void print_integral(struct text *out, const struct type *type, __int128 number);

/* The shortest digits that read back as the same number of that type. */
void print_float(struct text *out, const struct type *type, long double number);

/* One byte as it stands between two of `quote`. */
void print_escaped(struct text *out, uint8_t byte, char quote);
