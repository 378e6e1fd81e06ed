/* The observers that make regions of loops, sections and the like. The context of each is a struct declared_order. */
#pragma once

#include "daemon/replay/observer.h"

extern const struct call_observer construct_call_observer;
extern const struct statement_observer construct_statement_observer;
