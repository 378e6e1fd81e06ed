/*
 * Two interpreters, with errors thrown by longjmp, regular expressions and garbage collection. The only race is the
 * one planted in the function that both scripts call.
 */
//> flags -I/usr/share/duktape /usr/share/duktape/duktape.c
#include <duktape.h>

#include "support.h"

static const char script[] = "var sum = 0, seen = {};"
			     "for (var i = 0; i < 150; i++) {"
			     "  try { if (i % 7 == 0) throw new RangeError('at ' + i); sum += i * seed; }"
			     "  catch (error) { seen[error.message.replace(/\\s+/, '_')] = [i, Math.sqrt(i)]; }"
			     "}"
			     "report(JSON.stringify(Object.keys(seen).sort()).length);"
			     "sum;";
static long reported;
static int results[2];

static duk_ret_t report(duk_context *context)
{
	reported += duk_get_int(context, 0); //> race itself on reported
	return 0;
}

static int evaluate(int seed)
{
	duk_context *context = duk_create_heap_default();

	duk_push_c_function(context, report, 1);
	duk_put_global_string(context, "report");
	duk_push_int(context, seed);
	duk_put_global_string(context, "seed");
	duk_eval_string(context, script);

	int result = duk_get_int(context, -1); //@ result
	duk_destroy_heap(context);
	return result;
}

static void first(void)
{
	results[0] = evaluate(3); //@ first
}

static void second(void)
{
	results[1] = evaluate(5); //@ second
}

int main(void)
{
	in_parallel(first, second);
	//> why results[1]: second result duk__vm_arith_add() duk__vm_arith_binary_op() !first
	SHOW("%d", results[1]);
	SHOW("%ld", reported);
}
