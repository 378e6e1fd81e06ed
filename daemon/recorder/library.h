/* Judges whether a library that was not prepared can order threads in ways that nothing records. */
#pragma once

#include <stdbool.h>

/* True if it holds atomic instructions or futex calls, or cannot be read. False for those that the runtime models. */
bool library_may_synchronise(const char *path);
