/* Turns the findings of daemon/analysis/deadlocks/ into replies. */
#include "daemon/worker/query_kind.h"
