from collections import OrderedDict


def init_hook(params):
    return OrderedDict()


def hit_hook(order, req):
    order.move_to_end(req.obj_id)


def miss_hook(order, req):
    order[req.obj_id] = req.obj_size


def eviction_hook(order, req):
    return order.popitem(last=False)[0]
