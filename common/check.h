/* Invariants. Bad input gets an error; a broken invariant stops the process before it can become a wrong answer. */
#pragma once

#include "common/macros.h"

/* Checked in every build. Not for the runtime, which must never stop the program. */
#define CHECK(condition) (likely(condition) ? (void)0 : check_failed(__FILE__, __LINE__, #condition))

/* For the hottest loops: checked only in the builds that have a sanitizer. */
#ifdef PPD_SLOW_CHECKS
#define CHECK_SLOW(condition) CHECK(condition)
#else
#define CHECK_SLOW(condition) ((void)sizeof(!(condition)))
#endif

/* Has `report` take the message of a failed check, in place of standard error. The process aborts if that returns. */
void check_report_to(void (*report)(const char *message));

_Noreturn void check_failed(const char *file, int line, const char *condition) __attribute__((cold));
