/* The tests find lines by the tags in the comments at their ends. */
#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum colour {
	RED,
	GREEN,
	BLUE = -4
};
enum access {
	READ = 1,
	WRITE = 2,
	RUN = 4
};

struct job {
	int id;
	int cost;
	struct job *next;
};

struct queue {
	struct job slots[4];
	struct job *spare;
	unsigned ready : 1, done : 3;
	int level : 5;
	union {
		float ratio;
		int count;
	};
	char name[8];
};

typedef struct {
	short x, y;
} point;

struct packet {
	int length;
	long words[];
};

struct hidden;
extern struct hidden secret;
extern int elsewhere;

struct queue queue = { .slots = { { 1, 10, &queue.slots[1] }, { 2, -7 } }, .done = 5, .level = -3, .name = "main" };
struct hidden *opaque = &secret;
int table[20] = { 3, 1, 4 };
int grid[2][3] = { { 1, 2, 3 }, { 4, 5, 6 } };
const char *greeting = "hi\n";
struct job *nothing;
double ratio = 0.1;
float third = 1.0F / 3;
long double precise = -2.5L;
__int128 huge = -((__int128)1 << 100);
double _Complex wave = 1.5 + 2.0i;
bool flag = true;
enum colour colour = BLUE;
enum access rights = READ | RUN;
point corner = { 3, 4 };
atomic_int hits = 9;
_Thread_local int mine = 6;
static int twin = 1;

int discount(struct job *job)
{
	static int calls = 11;

	calls++;
	return job->cost / 2 + twin; /* discount */
}

int (*handler)(struct job *) = discount;

int scopes(int n, int m)
{
	int total = 0; /* outer */

	for (int i = 0; i < n; i++) {
		long outside = total, total = i; /* shadow */

		table[i] = (int)total; /* inner */
	}

	int rows[n][m];
	rows[1][n] = total; /* rows */
	return rows[0][0];  /* last */
}

void accesses(struct queue *q, struct job **list, void *raw, struct packet *packet, int i)
{
	q->slots[i].id = 1;		       /* nested */
	queue.slots[0].id = 2;		       /* first */
	queue.slots[2].cost = 2;	       /* folded */
	(*list)->next->cost = 3;	       /* chain */
	list[i + 1] = NULL;		       /* element */
	q->done = i;			       /* bits */
	i = q->level;			       /* signed-bits */
	q->ratio = 0.5F;		       /* float-arm */
	q->count = 5;			       /* int-arm */
	((struct job *)raw)->cost = 4;	       /* cast */
	((point *)raw)[i].y = 4;	       /* typedef-cast */
	*(long *)raw = 5;		       /* scalar-cast */
	packet->words[i] = 6;		       /* flexible */
	grid[i][2] = 7;			       /* grid */
	*(table + i) = 8;		       /* sum */
	mine = 9;			       /* thread */
	errno = 0;			       /* errno */
	elsewhere = 1;			       /* extern */
	q->slots[1] = *q->spare;	       /* copy */
	memset(table, 0, 3 * sizeof(int));     /* part */
	memset(q->name, 0, sizeof(q->name));   /* whole */
	q->spare = malloc(sizeof(struct job)); /* allocate */
}

void values(struct job *job, int n, unsigned u, char *a, char *b)
{
	table[0] = (n + 1) * discount(job) - -n;       /* arithmetic */
	table[0] = n > 0 && job && !job->id;	       /* logic */
	table[0] = n ? job->id : job->cost;	       /* choice */
	table[0] = handler(&queue.slots[n]);	       /* indirect */
	table[0] = (int)(a - b) + strcmp(a, "x\n");    /* string */
	table[0] = (int)(u + 1);		       /* unsigned */
	table[0] = atomic_fetch_add(&hits, n);	       /* atomic */
	table[0] = queue.done + (n & 3) + queue.level; /* fields */
}
