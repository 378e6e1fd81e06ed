/* Random C programs from Csmith: preparing one changes no result, and its replay computes the same. */
#include "test/system/seeded.h"
#include "test/system/shell.h"

#define FLAGS "-w -I/usr/include/csmith"

/* Some of Csmith's programs never end, so this tries seeds until one does. Gives what it printed. */
static char *generate(unsigned *seed)
{
	for (;; *seed += 1000) {
		run("csmith --seed %u --max-funcs 6 -o random.c && clang-19 " FLAGS " random.c -o plain", *seed);
		struct outcome outcome = try_run("ulimit -t 1; ./plain");

		if (outcome.status == 0)
			return outcome.out;
	}
}

void csmith_checksum_is_the_plain_builds(unsigned seed)
{
	const char *printed = generate(&seed);

	assert_holds(printed, "checksum = ");
	unsigned long checksum = strtoul(strchr(printed, '=') + 1, NULL, 16);

	for (int level = 0; level <= 2; level += 2) {
		run("ppd-cc -O%d " FLAGS " random.c -o seed-%u-O%d", level, seed, level);
		cr_assert_str_eq(run("ppdctl run -- ./seed-%u-O%d", seed, level), printed, "seed %u at -O%d", seed,
				 level);

		const char *replayed = text_of(ask("print 'crc32_context ^ 0xffffffff'"), "value");
		cr_assert_eq(strtoul(replayed, NULL, 10), checksum, "seed %u at -O%d replays to %s", seed, level,
			     replayed);
	}
}
