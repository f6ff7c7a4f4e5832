"""Like S3-FIFO. The victim enters the ghost queue before the miss looks there, so order matters."""

from collections import deque


class Queues:
    def __init__(self, size, share):
        self.small_size = max(int(share * size), 1)
        self.small, self.main, self.ghosts, self.hits = deque(), deque(), deque(maxlen=size), {}

    def victim(self):
        while True:
            is_small = len(self.small) >= self.small_size or not self.main
            page = (self.small if is_small else self.main).popleft()
            if not self.hits[page]:
                del self.hits[page]
                self.ghosts.extend([page] if is_small else [])
                return page
            self.hits[page] = 0 if is_small else self.hits[page] - 1
            self.main.append(page)


def cache_init_hook(params, share: float = 0.25):
    return Queues(params.cache_size, share)


def cache_hit_hook(data, req):
    data.hits[req.obj_id] = min(data.hits[req.obj_id] + 1, 3)


def cache_miss_hook(data, req):
    data.hits[req.obj_id] = 0
    if req.obj_id in data.ghosts:
        data.ghosts.remove(req.obj_id)
        data.main.append(req.obj_id)
    else:
        data.small.append(req.obj_id)


def cache_eviction_hook(data, req):
    return data.victim()
