/* Turns the findings of daemon/analysis/races/ into replies. */
#include "daemon/worker/query_kind.h"
