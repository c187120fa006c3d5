#!/usr/bin/python3
"""Feeds a folder of KITTI .bin scans to pilotage-client at 10 Hz, and prints where the LiDAR is."""

import argparse
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import grpc
from pilotage.v1.map_service_pb2 import Quaternion, Vector3, VehicleState
from pilotage.v1.onboard_service_pb2 import (
    Placement, PoseGuess, Rig, SensorData, WatchStatesRequest)
from pilotage.v1.onboard_service_pb2_grpc import OnboardServiceStub

PERIOD_NS = 100_000_000


def scans(paths: list[Path], start_ns: int) -> Iterator[SensorData]:
    """Stands in for a LiDAR's driver. A .bin file has the layout that the service takes."""
    for index, path in enumerate(paths):
        scan = SensorData.Scan(lidar=0, points=path.read_bytes())
        due_ns = start_ns + index * PERIOD_NS
        time.sleep(max(0, due_ns - time.time_ns()) / 1e9)
        yield SensorData(time_ns=due_ns, scan=scan)


def show(state: VehicleState, start_ns: int) -> None:
    status = VehicleState.Status.Name(state.status).removeprefix("STATUS_").lower()
    at = state.map_pose.position
    print(f"{(state.time_ns - start_ns) / 1e9:.3f} {status} {at.x:.3f} {at.y:.3f} {at.z:.3f}",
          f"{state.protection_m:.3f} {state.reason}")


def localize(client: OnboardServiceStub, paths: list[Path], guess: Placement) -> None:
    client.SetRig(Rig(lidars=[Rig.Lidar(name="lidar", base_from_lidar=Placement())]))
    client.SetPose(PoseGuess(map_from_base=guess))
    start_ns = time.time_ns()
    feeding = client.Feed.future(scans(paths, start_ns))
    print("t status x y z bound reason")
    for state in client.WatchStates(WatchStatesRequest()):
        if feeding.done():
            break
        if time.monotonic_ns() - state.made_ns > PERIOD_NS:
            continue  # It has waited too long for us.
        if state.vehicle.HasField("map_pose") and state.sequence % 10 == 0:
            show(state.vehicle, start_ns)
    feeding.result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("client", help="HOST:PORT of pilotage-client")
    parser.add_argument("scans", type=Path)
    for name in ("x", "y", "z", "yaw_deg"):
        parser.add_argument(name, type=float, help="of the first scan in the map, roughly")
    given = parser.parse_args()

    paths = sorted(given.scans.glob("*.bin"))
    if not paths:
        sys.exit(f"{given.scans}: has no .bin files")
    half_yaw = math.radians(given.yaw_deg) / 2
    guess = Placement(position=Vector3(x=given.x, y=given.y, z=given.z),
                      orientation=Quaternion(z=math.sin(half_yaw), w=math.cos(half_yaw)))
    try:
        with grpc.insecure_channel(given.client, [("grpc.enable_http_proxy", 0)]) as channel:
            localize(OnboardServiceStub(channel), paths, guess)
    except grpc.RpcError as error:
        sys.exit(f"{given.client}: {error.details()}")


if __name__ == "__main__":
    main()
