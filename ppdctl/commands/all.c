/* The list of commands. The help, the manual page and the shells' completions are all made from it, in this order. */
#include "ppdctl/commands/command.h"

/* Each NAME is a `const struct command command_NAME` in the file NAME.c. */
/* clang-format off */
#define COMMANDS(X) \
	X(record) X(run) X(attach) X(snapshot) X(list) X(detach) \
	X(races) X(deadlocks) X(loops) \
	X(flowback) X(impact) X(slice) X(path) X(print) X(history) X(uses) \
	X(info) X(events) X(graph) X(report) X(export) \
	X(doctor) X(completion)
/* clang-format on */

#define DECLARE(name) extern const struct command command_##name;
#define ADDRESS_OF(name) &command_##name,

COMMANDS(DECLARE)

const struct command *const commands[] = { COMMANDS(ADDRESS_OF) NULL };
