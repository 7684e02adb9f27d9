<mujoco>
  <worldbody>
    <body><joint axis="0 1 0" armature=".01"/><geom type="sphere" size=".1" pos=".03 0 0" density="10" shellinertia="true" contype="0"/></body>
    <body><joint axis="0 1 0" armature=".01"/><geom type="capsule" size=".05 .1" pos=".03 0 0" density="10" shellinertia="true" contype="0"/></body>
    <body><joint axis="0 1 0" armature=".01"/><geom type="cylinder" size=".05 .1" pos=".03 0 0" density="10" shellinertia="true" contype="0"/></body>
    <body><joint axis="0 1 0" armature=".01"/><geom type="box" size=".05 .1 .15" pos=".03 0 0" density="10" shellinertia="true" contype="0"/></body>
    <body><joint axis="0 1 0" armature=".01"/><geom type="ellipsoid" size=".05 .1 .15" pos=".03 0 0" density="10" shellinertia="true" contype="0"/></body>
  </worldbody>
</mujoco>
