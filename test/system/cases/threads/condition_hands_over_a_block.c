/* Flowback crosses to the thread that filled the block in, and passes over a value that was overwritten. */
#include "support.h"

struct parcel {
	int width, height;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t delivered = PTHREAD_COND_INITIALIZER;
static struct parcel *letterbox;
static int area;

static void sender(void)
{
	struct parcel *parcel = malloc(sizeof(*parcel));

	parcel->width = 5;  //@ guess
	parcel->width = 48; //@ width
	parcel->height = 9; //@ height
	stage_await(1);
	pthread_mutex_lock(&lock);
	letterbox = parcel; //@ post
	pthread_mutex_unlock(&lock);
	pthread_cond_broadcast(&delivered);
}

static void receiver(void)
{
	pthread_mutex_lock(&lock);
	stage_enter(1);
	while (!letterbox)
		pthread_cond_wait(&delivered, &lock);
	pthread_mutex_unlock(&lock);
	//> print *letterbox is {width = 48, height = 9}
	area = letterbox->width * letterbox->height; //@ multiply
	free(letterbox);
}

int main(void)
{
	in_parallel(sender, receiver);
	//> why area: multiply=432 width=48 height=9 post !guess
	SHOW("%d", area);
}
