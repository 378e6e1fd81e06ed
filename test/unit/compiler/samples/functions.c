/* Input for the tests of the pass. It is never run. */
#include <setjmp.h>
#include <stdatomic.h>
#include <string.h>

struct pair {
	int first, second;
};

struct page {
	unsigned char bytes[4096];
};

int shared;
atomic_int flag;
jmp_buf target;

int outside(void *pointer);

static int sealed(int n)
{
	return n + 1;
}

int roles(int n, struct pair *pair, struct page *page)
{
	pair[0] = pair[1];
	page[0] = page[1];
	atomic_thread_fence(memory_order_seq_cst);
	return sealed(shared / n) + outside(NULL) / 3;
}

int locals(int n)
{
	int plain = n, escaping = n, aliased = n, indexed[4], overrun[2];
	int *alias = &aliased;
	struct pair members = { 0 };
	struct page large;

	members.second = *alias;
	indexed[n] = overrun[2] = large.bytes[0] = 1;
	return plain + outside(&escaping);
}

int jumps(void)
{
	int kept = 1;

	return setjmp(target) + kept;
}

void assembly_with_label(void)
{
	__asm__("here: nop");
}

long small_loop(int n)
{
	long sum = 0;

	for (int i = 0; i < n; i++)
		sum += i;
	return sum;
}

void spins(void)
{
	while (!atomic_load(&flag))
		;
}

void nested_loops(int n)
{
	for (int i = 0; i < n; i++)
		for (int j = 0; j < n; j++)
			shared += j;
}

void irreducible(int n)
{
	if (n)
		goto second;
first:
	n--;
second:
	if (n)
		goto first;
}

int calls(const char *text)
{
	shared = sealed(1);
	shared = (int)strlen(text);
	shared = outside(NULL);
	return outside(NULL);
}

int alive(int unused)
{
	int used = 1, overwritten = 2, dead = 3, addressed = 4;
	struct pair members = { 0 };
	int *inside = &members.second;

	shared = dead;
	outside(&addressed);
	overwritten = 5;
	return shared = used + overwritten + *inside + addressed;
}

void declares_in_loop(void)
{
	int outer;

	for (;;) {
		int inner;

		outside(&inner);
		outside(&outer);
	}
}
