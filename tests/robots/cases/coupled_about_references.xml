<mujoco>
  <worldbody>
    <body name="a" pos="0 0 1"><joint name="p" axis="0 1 0" damping=".05" ref="10"/><geom type="capsule" fromto="0 0 0 .3 0 0" size=".02" contype="0"/>
      <body name="b" pos=".3 0 0"><joint name="q" axis="0 1 0" damping=".02" ref="-20" range="-90 60"/><geom type="capsule" fromto="0 0 0 .2 0 0" size=".02" contype="0"/><site name="elbow"/><site name="tip" pos=".2 0 0"/></body>
    </body>
  </worldbody>
  <equality><joint joint1="q" joint2="p" polycoef="0 -.4 .2 .1 -.05"/></equality>
</mujoco>
