/*
 * With `-h HOST -p PORT`: the cheapest agent that still talks. It says the same thing until its
 * allowance is used, and abstains.
 * With a number: makes that many bare round trips between two processes over a Unix socket.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static int bare_round_trips(long count) {
    static char bytes[256];
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, pair)) return 1;
    if (fork() == 0) {
        close(pair[0]);
        while (read(pair[1], bytes, sizeof bytes) > 0 && write(pair[1], "Over\n", 5) > 0) continue;
        return 0;
    }
    while (count > 0 && write(pair[0], bytes, sizeof bytes) > 0 && read(pair[0], bytes, sizeof bytes) > 0) count--;
    return count != 0;
}

int main(int count, char **args) {
    if (count == 2) return bare_round_trips(atol(args[1]));
    struct sockaddr_in address = {AF_INET, htons(atoi(args[4])), {inet_addr(args[2])}, {0}};
    int server = socket(AF_INET, SOCK_STREAM, 0);
    if (connect(server, (struct sockaddr *)&address, sizeof address)) return 1;
    FILE *packets = fdopen(server, "r");
    setvbuf(packets, malloc(1 << 17), _IOFBF, 1 << 17);
    char *line = NULL;
    size_t size = 0;
    while (getline(&line, &size, packets) > 0) {
        const char *request = strstr(line, "\"request\":\"") + 11;
        if (strchr("IF", request[0]) || !strncmp(request, "DAILY", 5)) continue;
        const char *reply = request[0] == 'T' ? "VOTE Agent[01]\n" : request[0] == 'W' ? "Over\n" : "\n";
        if (write(server, reply, strlen(reply)) < 0) return 1;
    }
    return 0;
}
