#pragma once

/* What both programs do first. Fails only if descriptors 0 to 2 cannot be filled. */
int fw_process_start(void);
