/* TEMPORARY */
#include "daemon/timeline/moment/source_lines.h"
static inline struct error *find_line(const char *tail, unsigned number, const struct debug_file **file)
{
	struct sought_line line = { inquiry.code };
	TRY(line_find(&line, tail, number));
	*file = line.file;
	return NULL;
}
