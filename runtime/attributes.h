/* Short names for the compiler's attributes. */
#pragma once

#define EXPORT __attribute__((visibility("default")))
#define ALWAYS_INLINE inline __attribute__((always_inline))

/* With this model an access is one instruction, and never calls the loader, which may allocate. */
#define THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
