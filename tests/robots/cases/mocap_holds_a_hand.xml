<mujoco>
  <worldbody>
    <body name="handle" mocap="true" pos="0 0 1.2"/>
    <body name="hand" pos="0 0 1"><freejoint/><geom size=".05" contype="0"/><body><joint axis="0 1 0"/><geom size=".02" pos=".1 0 0" contype="0"/></body></body>
  </worldbody>
  <equality><weld body1="handle" body2="hand"/></equality>
</mujoco>
