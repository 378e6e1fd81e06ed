/* ppd-cc and ppd-c++: clang, with the pass and the runtime added to its command line. */
#include <errno.h>
#include <libgen.h>
#include <string.h>

#include "common/array.h"
#include "common/install.h"
#include "common/words.h"
#include "compiler/driver/arguments.h"

typedef ARRAY(const char *) command_line;

static void add(command_line *command, const char *const *words)
{
	for (; *words; words++)
		ARRAY_PUSH(*command, *words);
}

#define ADD(command, ...) add(command, (const char *const[]){ __VA_ARGS__, NULL })

/* Clang warns of options that a step does not use, and -Werror would make that fatal. */
#define ADD_QUIETLY(command, ...) ADD(command, "--start-no-unused-arguments", __VA_ARGS__, "--end-no-unused-arguments")

/*
 * On the command line the runtime must precede the libraries whose functions it intercepts, but follow the user's own
 * archives.
 */
static bool must_follow_runtime(const char *word)
{
	static const char *const libraries[] = { "c",	     "pthread",		 "rt",	     "stdc++", "c++",
						 "supc++",   "atomic",		 "omp",	     "gomp",   "jemalloc",
						 "tcmalloc", "tcmalloc_minimal", "mimalloc", NULL };

	return (starts_with(word, "-l") && is_one_of(word + 2, libraries)) || word[0] == '@' ||
	       strstr(word, "libomp.so") || strstr(word, "malloc.so");
}

static struct error *add_runtime(command_line *command)
{
	char *runtime;

	TRY(install_find("libppdrt.so", &runtime));
	ADD_QUIETLY(command, "-Wl,--push-state,--no-as-needed,-Bdynamic", "-Xlinker", runtime, "-Wl,--pop-state",
		    "-Xlinker", "-rpath", "-Xlinker", dirname(xstrdup(runtime)));
	return NULL;
}

/* These come last, so that they override the user's. */
static struct error *add_pass(command_line *command)
{
	_cleanup_free_ char *pass = NULL;

	TRY(install_find("ppd-pass.so", &pass));
	ADD_QUIETLY(command, "-D__PPD__", "-g", "-fstandalone-debug", "-fno-lto", "-ffp-contract=off",
		    xasprintf("-fpass-plugin=%s", pass), "-Xclang", "-fexperimental-assignment-tracking=disabled",
		    "-Xclang", "-disable-lifetime-markers");
	return NULL;
}

static struct error *add_cxx_header(command_line *command)
{
	char *folder;

	TRY(install_find("include", &folder));
	ADD_QUIETLY(command, "-isystem", folder);
	return NULL;
}

static struct error *compile(int argc, char **argv)
{
	struct arguments arguments = { 0 };
	command_line command = { 0 };

	TRY(arguments_read(&arguments, argv + 1, argc - 1));
	ADD(&command, PPD_CLANG);

	int split = 1;
	while (split < argc && (!must_follow_runtime(argv[split]) || !strcmp(argv[split - 1], "-o") ||
				!strcmp(argv[split - 1], "-Xlinker")))
		ARRAY_PUSH(command, argv[split++]);
	if (arguments.has_input && !arguments.stops_before_linking)
		TRY(add_runtime(&command));
	add(&command, (const char *const *)argv + split);
	if (arguments.has_input)
		TRY(add_pass(&command));
	if (arguments.has_input && strstr(PPD_CLANG, "++") && !arguments.chooses_cxx_library)
		TRY(add_cxx_header(&command));
	ARRAY_PUSH(command, NULL);

	execvp(PPD_CLANG, (char *const *)command.items);
	return error_errno(errno, "cannot run " PPD_CLANG " (it is in Debian's package clang-19)");
}

int main(int argc, char **argv)
{
	_cleanup_(error_freep) struct error *error = compile(argc, argv);

	fprintf(stderr, "%s: error: %s\n", program_invocation_short_name, error->message);
	return EXIT_FAILURE;
}
