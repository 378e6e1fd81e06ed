/* A compressor: each thread encodes pictures as PNG and as JPEG with stb, and decodes them again. */
#define STB_IMAGE_IMPLEMENTATION
#define STB_IMAGE_WRITE_IMPLEMENTATION
#define STBI_ONLY_PNG
#define STBI_ONLY_JPEG
#include <stb/stb_image.h>
#include <stb/stb_image_write.h>

#include "workload.h"

enum {
	SIDE = 512,
	BYTES = SIDE * SIDE * 3
};

struct file {
	unsigned char bytes[2 * BYTES];
	int size;
};

static long rounds;

static void append(void *context, void *bytes, int size)
{
	struct file *file = context;

	memcpy(file->bytes + file->size, bytes, size);
	file->size += size;
}

static uint64_t decode_and_empty(struct file *file)
{
	int width, height, channels;
	unsigned char *pixels = stbi_load_from_memory(file->bytes, file->size, &width, &height, &channels, 3);
	uint64_t digest = file->size;

	for (int i = 0; i < BYTES; i++)
		digest = digest * 31 + pixels[i];
	stbi_image_free(pixels);
	file->size = 0;
	return digest;
}

static uint64_t round_trips(int index)
{
	unsigned char *picture = malloc(BYTES);
	struct file *file = calloc(1, sizeof(*file));
	uint64_t random = index, digest = 0;

	for (long round = 0; round < rounds; round++) {
		for (int i = 0; i < BYTES; i++)
			picture[i] = i % (3 * SIDE) * (i / (3 * SIDE) + round) / 900 + next_random(&random) % 4;
		stbi_write_png_to_func(append, file, SIDE, SIDE, 3, picture, 0);
		digest += decode_and_empty(file);
		stbi_write_jpg_to_func(append, file, SIDE, SIDE, 3, picture, 85);
		digest += decode_and_empty(file);
	}
	free(picture);
	free(file);
	return digest;
}

int main(int argc, char **argv)
{
	rounds = scaled(argc, argv, 14);
	run_workers(round_trips);
}
