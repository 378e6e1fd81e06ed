/* The flags of the commands that follow dependences. */
#include "ppdctl/commands/dependences.h"

#include <limits.h>

const struct flag flag_data_only = { .name = "data-only", .help = "leave control dependences out" };

const struct flag flag_depth = {
	.name = "depth",
	.kind = FLAG_AMOUNT,
	.placeholder = "N|all",
	.help = "how many steps to follow",
	.least = 1,
	.most = INT_MAX,
};

const struct flag flag_node = {
	.name = "node",
	.kind = FLAG_NUMBER,
	.placeholder = "ID",
	.help = "in place of EXPR, go on from this node of an earlier answer",
	.least = 1,
	.most = INT64_MAX,
};

unsigned depth_asked(const struct arguments *arguments)
{
	uint64_t depth = flag_number(arguments, &flag_depth);

	return depth == FLAG_ALL ? PPD_DEPTH_ALL : depth;
}
