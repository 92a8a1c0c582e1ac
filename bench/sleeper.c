/*
 * An agent that sleeps in place of computing: 0.6 s in each game, so that a table of fifteen takes nine
 * seconds, about as long as one of real finalists. It says nothing, and abstains.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

int main(int count, char **args) {
    if (count < 5) return 2;
    struct sockaddr_in address = {AF_INET, htons(atoi(args[4])), {inet_addr(args[2])}, {0}};
    int server = socket(AF_INET, SOCK_STREAM, 0);
    if (connect(server, (struct sockaddr *)&address, sizeof address)) return 1;
    FILE *packets = fdopen(server, "r");
    char *line = NULL;
    size_t size = 0;
    while (getline(&line, &size, packets) > 0) {
        const char *request = strstr(line, "\"request\":\"") + 11;
        if (request[0] == 'F') usleep(600000);
        if (strchr("IF", request[0]) || !strncmp(request, "DAILY", 5)) continue;
        const char *reply = strchr("TW", request[0]) ? "Over\n" : "\n";
        if (write(server, reply, strlen(reply)) < 0) return 1;
    }
    return 0;
}
