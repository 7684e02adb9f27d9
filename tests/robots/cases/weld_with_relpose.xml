<mujoco>
  <worldbody>
    <body name="one" pos="0 0 1"><joint axis="0 1 0" stiffness="20" damping="2"/><geom size=".05" pos=".1 0 0" contype="0"/></body>
    <body name="two" pos=".3 0 1"><joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 0 1"/><joint axis="0 1 0"/><geom size=".05" contype="0"/></body>
  </worldbody>
  <equality><weld body1="one" body2="two" anchor=".05 0 0" relpose=".33 0 .02 1 0 .1 0"/></equality>
</mujoco>
