/* What a recording of format 1 lacks. */
#pragma once

/* The code of a sentence that release 0.1.0 stored as a limit. Any other sentence has LIMIT_CODE_UNKNOWN. */
const char *format1_limit_code(const char *sentence);
