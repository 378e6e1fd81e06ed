/* What the requests about values and about their dependences share. */
#pragma once

#include "daemon/analysis/values/values.h"
#include "proto/ppd.pb-c.h"

/* `where` may be NULL. */
struct value_question read_value_question(const char *expression, const Ppd__Where *where);
