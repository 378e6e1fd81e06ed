/* An interpreter: Duktape runs a script of arithmetic, objects, strings and exceptions in each thread. */
//> flags -I/usr/share/duktape /usr/share/duktape/duktape.c
#include <duktape.h>

#include "workload.h"

static const char script[] = "function fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }"
			     "function round(seed) {"
			     "  var words = [], counts = {};"
			     "  for (var i = 0; i < 500; i++) words.push((seed * 7919 + i * i).toString(36).slice(-2));"
			     "  words.forEach(function (word) { counts[word] = (counts[word] || 0) + 1; });"
			     "  try { throw new Error(JSON.stringify(counts).replace(/[0-4]+/g, '')); }"
			     "  catch (error) { return error.message.length + words.sort()[9].length + fib(16); }"
			     "}"
			     "var sum = 0;"
			     "for (var n = 0; n < rounds; n++) sum += round(n);"
			     "sum;";
static long rounds;

static uint64_t interpret(int index)
{
	duk_context *context = duk_create_heap_default();

	duk_push_int(context, (int)rounds);
	duk_put_global_string(context, "rounds");
	duk_eval_string(context, script);

	uint64_t sum = duk_get_uint(context, -1) + index;
	duk_destroy_heap(context);
	return sum;
}

int main(int argc, char **argv)
{
	rounds = scaled(argc, argv, 450);
	run_workers(interpret);
}
