<mujoco>
  <asset><mesh name="m" vertex="0 0 0 .1 0 0 0 .2 0 0 0 .4"/></asset>
  <worldbody>
    <body><joint axis="0 1 0" armature=".01"/><geom type="sphere" mesh="m" fitscale="1.2" contype="0"/></body>
    <body><joint axis="0 1 0" armature=".01"/><geom type="capsule" mesh="m" fitscale="1.2" contype="0"/></body>
    <body><joint axis="0 1 0" armature=".01"/><geom type="cylinder" mesh="m" fitscale="1.2" contype="0"/></body>
    <body><joint axis="0 1 0" armature=".01"/><geom type="box" mesh="m" fitscale="1.2" contype="0"/></body>
  </worldbody>
</mujoco>
