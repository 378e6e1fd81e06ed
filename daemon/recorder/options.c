/* Reads the recorder's command line. */
#include "daemon/recorder/options.h"

#include "proto/recorder.h"

#define DEFAULT_SNAPSHOTS_BYTES (1ull << 30)

/* What follows the name, or NULL if the word is another option. */
static const char *value_of(const char *word, const char *name)
{
	return strncmp(word, name, strlen(name)) == 0 ? word + strlen(name) : NULL;
}

static bool read_number(const char *word, const char *name, uint64_t *number)
{
	const char *value = value_of(word, name);

	if (value)
		*number = strtoull(value, NULL, 10);
	return value;
}

static bool read_option(struct recorder_options *options, const char *word)
{
	uint64_t pid;

	if (read_number(word, RECORDER_TARGET, &pid))
		return ARRAY_PUSH(options->targets, (pid_t)pid);
	if (value_of(word, RECORDER_SNAPSHOTS))
		return (options->snapshots = value_of(word, RECORDER_SNAPSHOTS));
	return read_number(word, RECORDER_KEEP_TIME, &options->retention.time) ||
	       read_number(word, RECORDER_KEEP_BYTES, &options->retention.bytes) ||
	       read_number(word, RECORDER_SNAPSHOTS_BYTES, &options->snapshots_bytes);
}

bool options_read(struct recorder_options *options, char **words)
{
	options->path = *words;
	options->snapshots_bytes = DEFAULT_SNAPSHOTS_BYTES;
	if (!options->path)
		return false;
	while (*++words)
		if (!read_option(options, *words))
			return false;
	return true;
}
