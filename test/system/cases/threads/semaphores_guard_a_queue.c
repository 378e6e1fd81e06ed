/* One bad reading among many passes through a bounded queue. Flowback follows its slot, and not the next field. */
#include "support.h"

enum {
	SLOTS = 3,
	READINGS = 60
};

static struct {
	int degrees, hour;
} queue[SLOTS];
static sem_t used, spare;
static int hottest, hours;

static int measure(int hour)
{
	if (hour == 41)
		return 900; //@ glitch
	return 20 - hour % 7;
}

static void sensor(void)
{
	for (int hour = 0; hour < READINGS; hour++) {
		sem_wait(&spare);
		queue[hour % SLOTS].degrees = measure(hour); //@ enqueue
		queue[hour % SLOTS].hour = hour;	     //@ stamp
		sem_post(&used);
	}
}

static void display(void)
{
	for (int i = 0; i < READINGS; i++) {
		sem_wait(&used);
		int degrees = queue[i % SLOTS].degrees; //@ dequeue
		hours += queue[i % SLOTS].hour;
		sem_post(&spare);
		//> print#42 degrees is 900
		if (degrees > hottest)
			hottest = degrees; //@ record
	}
}

int main(void)
{
	sem_init(&used, 0, 0);
	sem_init(&spare, 0, SLOTS);
	in_parallel(sensor, display);
	//> why hottest: record=900 dequeue=900 enqueue=900 glitch !stamp
	//> history hottest: record=20 record=900
	SHOW("%d", hottest);
}
