/* One made-up camera for the real pyk4a and libk4a. Loaded with LD_PRELOAD, it replaces only the k4a_device_* calls:
 * captures, images and the parsing of the calibration are libk4a's own. With -DFEMTO it has the habits of Orbbec's
 * wrapper. It reads its calibration from $CAMERA_CALIBRATION, and tells what it is asked on standard error. */

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { SUCCEEDED, FAILED, TIMED_OUT, BUFFER_TOO_SMALL = 2, DEPTH16 = 4, WIDTH = 320, HEIGHT = 288 };

int k4a_capture_create(void **);
void k4a_capture_set_depth_image(void *, void *);
int k4a_image_create_from_buffer(int, int, int, int, void *, size_t, void *, void *, void **);
void k4a_image_set_device_timestamp_usec(void *, uint64_t);
void k4a_image_release(void *);
int k4a_calibration_get_from_raw(char *, size_t, int, int, void *);

static char calibration[10240];
static uint16_t pixels[WIDTH * HEIGHT];
static uint64_t calls, frames;
static double first_used_s;

static double now_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

static int used(const char *what) {
    fprintf(stderr, "camera: %s\n", what);
    if (!first_used_s) first_used_s = now_s();
    return SUCCEEDED;
}

static int give(const char *text, size_t length, char *data, size_t *size) {
    bool fits = data && *size >= length;
    *size = length;
    if (fits) memcpy(data, text, length);
    return fits ? SUCCEEDED : BUFFER_TOO_SMALL;
}

uint32_t k4a_device_get_installed_count(void) {
    fprintf(stderr, "camera: counted\n");
    return 1;
}

int k4a_device_open(uint32_t index, void **device) {
    FILE *file = fopen(getenv("CAMERA_CALIBRATION"), "r");
    calibration[fread(calibration, 1, sizeof calibration - 1, file)] = 0;
    fclose(file);
    for (int at = 0; at < WIDTH * HEIGHT; at++) pixels[at] = at % 5000;
    first_used_s = 0;
    *device = pixels;
    return SUCCEEDED;
}

void k4a_device_close(void *device) {
#ifdef FEMTO /* The wrapper hangs if it is closed before its clock thread has begun to listen. */
    if (first_used_s && (now_s() - first_used_s < 0.3 || getenv("CAMERA_NEVER_CLOSES"))) sleep(60);
#endif
    fprintf(stderr, "camera: closed\n");
}

int k4a_device_get_serialnum(void *device, char *data, size_t *size) { return give("77", 3, data, size); }

int k4a_device_get_sync_jack(void *device, bool *in, bool *out) {
    *in = false, *out = true;
    return used("jacks");
}

int k4a_device_set_color_control(void *device, int command, int mode, int32_t value) {
    fprintf(stderr, "camera: control %d in mode %d is %d\n", command, mode, value);
    return SUCCEEDED;
}

int k4a_device_get_raw_calibration(void *device, char *data, size_t *size) {
    used("raw calibration");
#ifdef FEMTO /* The wrapper leaves the text without an end mark, and what follows is whatever the memory held. */
    static char unended[sizeof calibration];
    memset(unended, 0xff, sizeof unended - 1);
    memcpy(unended, calibration, strlen(calibration));
    return give(unended, sizeof unended, data, size);
#endif
    return give(calibration, strlen(calibration) + 1, data, size);
}

int k4a_device_get_calibration(void *device, int mode, int colour, void *parsed) {
    used("calibration");
    return k4a_calibration_get_from_raw(calibration, strlen(calibration) + 1, mode, colour, parsed);
}

int k4a_device_start_cameras(void *device, void *config) {
    used("start");
    return getenv("CAMERA_REFUSES") ? FAILED : SUCCEEDED;
}

int k4a_device_start_imu(void *device) { return SUCCEEDED; }
void k4a_device_stop_cameras(void *device) {}
void k4a_device_stop_imu(void *device) {}

int k4a_device_get_imu_sample(void *device, float *sample, int32_t timeout_ms) {
    memset(sample, 0, 48);
    sample[1] = 9.81f; /* After the temperature comes the acceleration: this camera faces the floor. */
    return SUCCEEDED;
}

/* It never waits. Of every ten calls, one times out and one gives a capture with no depth, as a master's colour does. */
int k4a_device_get_capture(void *device, void **capture, int32_t timeout_ms) {
    const char *last = getenv("CAMERA_UNPLUGGED_AFTER");
    if (last && frames >= strtoull(last, NULL, 10)) return FAILED;
    if (++calls % 10 == 3) return TIMED_OUT;
    k4a_capture_create(capture);
    if (calls % 10 == 7) return SUCCEEDED;
    void *image;
    pixels[0] = frames;
    k4a_image_create_from_buffer(DEPTH16, WIDTH, HEIGHT, 2 * WIDTH, pixels, sizeof pixels, NULL, NULL, &image);
    k4a_image_set_device_timestamp_usec(image, ++frames * 1000000 / 30);
    k4a_capture_set_depth_image(*capture, image);
    k4a_image_release(image);
    return SUCCEEDED;
}

#ifdef FEMTO
int k4a_device_get_pid(void *device) { return 0x066b; }

void *ob_create_context_with_config(const char *path, void **error) {
    fprintf(stderr, "camera: settings from %s\n", path);
    return pixels;
}
#endif
