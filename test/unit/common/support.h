/* Assertions on errors, a scratch folder, and skipping for want of privileges. */
#pragma once

#include <criterion/criterion.h>
#include <ftw.h>
#include <glob.h>
#include <string.h>

#include "common/error.h"

#define assert_ok(call)                                                                                                \
	do {                                                                                                           \
		struct error *error_ = (call);                                                                         \
		cr_assert_null(error_, "%s", error_ ? error_->message : "");                                           \
	} while (0)

#define assert_error(call, wanted_code, words)                                                                         \
	do {                                                                                                           \
		_cleanup_(error_freep) struct error *error_ = (call);                                                  \
		cr_assert_not_null(error_, "%s succeeded", #call);                                                     \
		cr_assert(error_->code == (wanted_code) && strstr(error_->message, words), "error %d: %s",             \
			  error_->code, error_->message);                                                              \
	} while (0)

#define skip_unprivileged(reason)                                                                                      \
	do {                                                                                                           \
		cr_assert(strcmp(getenv("CI") ?: "", "true") != 0, "%s", reason);                                      \
		cr_skip_test("%s", reason);                                                                            \
	} while (0)

/* A suite's `.init`: each test works in an empty folder of its own. */
static inline void scratch_enter(void)
{
	char name[] = "/tmp/ppd-test-XXXXXX";

	cr_assert(mkdtemp(name) && chdir(name) == 0 && setenv("PPD_TEST_SCRATCH", name, 1) == 0);
}

static inline int scratch_remove_one(const char *path, _unused_ const struct stat *status, _unused_ int type,
				     _unused_ struct FTW *position)
{
	remove(path);
	return 0;
}

static inline void scratch_leave(void)
{
	const char *name = getenv("PPD_TEST_SCRATCH");

	if (name)
		nftw(name, scratch_remove_one, 8, FTW_DEPTH | FTW_PHYS);
}

static inline void write_text(const char *path, const char *text)
{
	FILE *file = fopen(path, "w");

	cr_assert(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

static inline bool file_holds(const char *path, const char *text)
{
	_cleanup_(fclosep) FILE *file = fopen(path, "r");
	char line[256];

	return file && fgets(line, sizeof(line), file) && !strcmp(line, text);
}

static inline size_t count_files(const char *pattern)
{
	glob_t found;
	size_t count = glob(pattern, 0, NULL, &found) ? 0 : found.gl_pathc;

	globfree(&found);
	return count;
}

/* Bytes that do not compress, and that tell where they belong. */
static inline uint8_t noise_at(uint64_t seed, uint64_t position)
{
	uint64_t mixed = (position + (seed << 40)) * 0x9e3779b97f4a7c15;

	return ((mixed ^ mixed >> 31) * 0xbf58476d1ce4e5b9) >> 56;
}
