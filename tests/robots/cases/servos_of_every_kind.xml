<mujoco>
  <option actuatorgroupdisable="3"/>
  <worldbody>
    <body name="a" pos="0 0 1"><joint name="p" axis="0 1 0" damping=".05" ref="10"/><geom type="capsule" fromto="0 0 0 .3 0 0" size=".02" contype="0"/>
      <body name="b" pos=".3 0 0"><joint name="q" axis="0 1 0" damping=".02" ref="-20" range="-90 60"/><geom type="capsule" fromto="0 0 0 .2 0 0" size=".02" contype="0"/><site name="elbow"/><site name="tip" pos=".2 0 0"/></body>
    </body>
  </worldbody>
  <actuator>
    <position joint="q" kp="3" gear="2" dampratio=".7" inheritrange=".5" timeconst=".05"/>
    <damper joint="p" kv=".3" ctrlrange="0 1" armature=".01" damping=".02" gear="2"/>
    <motor joint="p" gear="50" group="3"/>
  </actuator>
</mujoco>
