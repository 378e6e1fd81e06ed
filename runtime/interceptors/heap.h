/* What the stand-ins for operator delete need from those for the heap. */
#pragma once

#include <stdbool.h>

/* Set while a function that prepared code called passes a block on to free(). */
extern __thread bool freeing_for_caller __attribute__((tls_model("initial-exec")));
