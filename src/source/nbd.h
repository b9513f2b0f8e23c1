/* A disk behind a Network Block Device server. */
#pragma once

#include "store/store.h"

/* A server that fwfs has started for one file. The store ends it when it closes. */
struct fw_nbd_server {
	struct fw_store *file; /* whose identity each update checks */
	bool allocates_zeros;  /* so what reads as zeros is better left alone */
	void (*end)(struct fw_nbd_server *server);
};

bool fw_is_nbd_uri(const char *name);
/* Both give the store frozen if the server takes no writes, or cannot make them durable. */
int fw_nbd_connect(const char *uri, struct fw_store **out);
/* Takes over the socket, and on success the server. */
int fw_nbd_adopt(int socket, struct fw_nbd_server *server, struct fw_store **out);
int fw_load_libnbd(void);
